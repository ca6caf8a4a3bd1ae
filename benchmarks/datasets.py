"""The pictures behind the published tables, which are not ours to ship."""

from pathlib import Path

from miqp_studio.problems.quality import psnr
from miqp_studio.sensing.arrays import Floats

DEFAULT_FOLDER = Path(__file__).parents[2] / "shared" / "data"


def brains(data: Path) -> list[Path]:
    return sorted(data.glob("brains/brain_test_*.png"))


def radial_mask(data: Path) -> Path:
    return data / "brains" / "mask_20.mat"


def set11(data: Path) -> list[Path]:
    return sorted(data.glob("set11/*.tif"))


def clipped_psnr(image: Floats, original: Floats) -> float:
    """As the published tables score."""
    return psnr(image.clip(0, 255), original)
