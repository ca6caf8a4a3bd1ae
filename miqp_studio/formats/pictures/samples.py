"""The pictures that ship with the app."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.formats.picture import Picture
from miqp_studio.resources import shipped_folder


@dataclass(frozen=True)
class Sample:
    name: str
    description: str
    path: Path


SAMPLES: tuple[Sample, ...] = tuple(
    Sample(name, description, shipped_folder("sample_images") / f"{name}.png")
    for name, description in (
        ("camera", "A photographer: smooth sky, sharp edges, fine grass"),
        ("astronaut", "A portrait with detail at every scale"),
        ("brick", "A wall: regular texture from edge to edge"),
        ("coins", "Embossed coins on a plain ground"),
        ("text", "Handwriting: thin strokes on grainy paper"),
        ("cell", "A cell under a microscope: smooth and very sparse"),
        ("phantom", "The Shepp-Logan head phantom: flat regions, hard edges"),
        ("brain", "A real MRI slice of a head, from the side"),
        ("cat", "A cat: fur and whiskers in every direction"),
    )
)
SAMPLE_NAMES = tuple(sample.name for sample in SAMPLES)


def sample_picture(name: str) -> Picture:
    """The sample of that name."""
    # The window waits for this at start-up, so only Pillow's PNG reader is loaded.
    from PIL.PngImagePlugin import PngImageFile

    if name not in SAMPLE_NAMES:
        raise InputError(f"There is no sample {name!r}. Choose from {', '.join(SAMPLE_NAMES)}.")
    path = SAMPLES[SAMPLE_NAMES.index(name)].path
    try:
        with PngImageFile(path) as image:
            return Picture(np.asarray(image), name, source=name)
    except (OSError, SyntaxError) as error:
        raise InputError(f"The sample {path} is missing or damaged. Reinstall the app.") from error
