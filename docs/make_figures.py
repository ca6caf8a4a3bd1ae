"""Remake the manual's pictures: `python docs/make_figures.py [NAME | GROUP]...`."""

import argparse
from pathlib import Path

import numpy as np
from drawing import Pixels, paper, screens, teaching
from PIL import Image
from scipy.spatial import KDTree

FOLDER = Path(__file__).parent / "images"
GROUPS = {"teaching": teaching.MAKERS, "screens": screens.MAKERS, "paper": paper.MAKERS}
_COLOURS = 140


def main() -> None:
    listing = "\n".join(f"  {group}: {' '.join(makers)}" for group, makers in GROUPS.items())
    parser = argparse.ArgumentParser(
        description="Remake the pictures in docs/images.",
        epilog=f"groups and their pictures:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("names", nargs="*", metavar="NAME", help="pictures or groups; default all")
    asked = parser.parse_args().names or list(GROUPS)
    makers = {name: make for group in GROUPS.values() for name, make in group.items()}
    names = [name for each in asked for name in GROUPS.get(each, [each])]
    if unknown := [name for name in names if name not in makers]:
        parser.error(f"there is no picture {unknown[0]!r}; --help lists them")
    FOLDER.mkdir(exist_ok=True)
    for name in dict.fromkeys(names):
        path = FOLDER / f"{name}.png"
        _with_palette(makers[name]()).save(path, optimize=True)
        print(f"{path.name}: {path.stat().st_size // 1000} kB", flush=True)


def _with_palette(pixels: Pixels) -> Image.Image:
    """A third of the bytes. A palette chosen by counting pixels would lose the thin curves."""
    greys = [level for level in range(0, 256, 3) for _ in range(3)]
    spread = Image.fromarray(pixels).quantize(_COLOURS, Image.Quantize.MAXCOVERAGE)
    packed = np.ravel_multi_index(tuple(pixels.reshape(-1, 3).T), (256, 256, 256))
    _, firsts, places, counts = np.unique(packed, True, True, True)
    seen = pixels.reshape(-1, 3)[firsts]
    commonest = seen[np.argsort(-counts)[: 256 - len(greys) // 3 - _COLOURS]]
    palette = [*greys, *commonest.ravel().tolist(), *(spread.getpalette() or [])[: 3 * _COLOURS]]
    nearest = KDTree(np.reshape(palette, (-1, 3))).query(seen)[1].astype(np.uint8)
    picture = Image.fromarray(nearest[places].reshape(pixels.shape[:2]))
    picture.putpalette(palette)
    return picture


if __name__ == "__main__":
    main()
