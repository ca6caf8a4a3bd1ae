"""`miqp-studio compare`: every picture × method × m/n, as a CSV, a table and a plot."""

import argparse
import re
import time
from collections import Counter, defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

from miqp_studio.cli.common import Parser, note, number, print_json, progress_bar, quiet_plugins
from miqp_studio.cli.settings import (
    add_method_flags,
    add_picture_flags,
    open_picture,
    picture_settings,
    solver_settings,
)
from miqp_studio.errors import InputError
from miqp_studio.experiments.compare import Comparison
from miqp_studio.experiments.parallel import WORKERS
from miqp_studio.figures.ratios import write_ratios
from miqp_studio.files import make_folder, one_line
from miqp_studio.formats import Picture, read_picture
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.solvers.registry import DEFAULT_METHODS

_OUTPUTS = ("compare.csv", "compare.md", "compare.png")
_ARRAY_SUFFIXES = (".mat", ".npy", ".npz")
# How the tables of `compare`, `sweep` and `run` begin. Their plots and pictures share their names.
_OWN_TABLE = re.compile(
    rb"(\xef\xbb\xbf)?(picture,method,ratio,|iteration,seconds,|\w+,\w+,rho,psnr,ceiling_psnr,)"
)
# So that even a power cut loses little.
_SAVE_SECONDS = 10


def main(arguments: list[str]) -> int:
    options = _parser().parse_intermixed_args(arguments)
    ratios = options.ratio or [PictureSettings.ratio]
    options.ratio = ratios[0]
    comparison = Comparison(picture_settings(options), solver_settings(options), ratios)
    workers = None if options.workers is None else int(WORKERS.check(options.workers))
    with quiet_plugins():
        _add_pictures(comparison, options)
    folder = make_folder(options.out)
    table, markdown, plot = (folder / name for name in _OUTPUTS)
    note(comparison.describe())
    saved = time.monotonic()

    def advance() -> None:
        nonlocal saved
        bar.update()
        if comparison.results and time.monotonic() > saved + _SAVE_SECONDS:
            comparison.write_csv(table)
            saved = time.monotonic()

    try:
        with progress_bar("Compare", comparison.total, "run") as bar:
            comparison.run(on_progress=advance, workers=workers)
    finally:
        for case, reason in comparison.failures.items():
            note(f"Skipped {case.method} on {case.picture} at m/n = {case.ratio:g}: {reason}")
        if comparison.results:
            comparison.write_csv(table)
            comparison.write_markdown(markdown)
            write_ratios(plot, comparison)
            if options.json:
                print_json(comparison.rows())
            else:
                print(comparison.markdown(), end="")
            note(f"Wrote {', '.join(_OUTPUTS)} in {one_line(folder.absolute())}.")
    if not comparison.results:
        raise InputError("None of the runs could be made.")
    return 0


def _add_pictures(comparison: Comparison, options: argparse.Namespace) -> None:
    paths = _paths(options)
    uses = Counter(Path(path).name for path in paths)
    seen, noted = set(), defaultdict(list)
    for path, in_folder in paths.items():
        name = one_line(path if uses[Path(path).name] > 1 else Path(path).name)
        try:
            picture = open_picture(path, options)
            # A header and its data are two files, and either leads to the same source.
            if (source := Path(picture.source or path).resolve()) in seen:
                continue
            if in_folder and _is_mask(Path(path), picture, options.mask):
                raise InputError("It looks like a mask. Name it by itself to compare on it.")
            problem = comparison.problem(picture)
        except InputError as error:
            note(f"Skipped {name}: {error}")
            continue
        seen.add(source)
        for sentence in (*problem.notes, *problem.warnings()):
            noted[sentence].append(name)
        load = partial(read_picture, path, variable=options.variable, frame=options.frame)
        try:
            comparison.add(name, load, problem)
        except InputError as error:
            raise InputError(f"{name}: {error}") from error
    for sentence, names in noted.items():
        others = f" and {len(names) - 1:,} more" * (len(names) > 1)
        note(f"Note on {names[0]}{others}: {sentence}")
    if not comparison.pictures:
        raise InputError("There is no picture here that can be compared on.")


def _paths(options: argparse.Namespace) -> dict[str, bool]:
    """Each file once, and whether it was only found in a folder."""
    ours = {(Path(options.out) / name).resolve() for name in _OUTPUTS}
    paths: dict[Path, tuple[str, bool]] = {}
    outputs: list[Path] = []
    for given in options.images:
        try:
            if not (given and Path(given).is_dir()):
                paths[Path(given).resolve()] = given, False
                continue
            for path in sorted(Path(given).iterdir()):
                if path.name.startswith(".") or path.is_dir() or path.resolve() in ours:
                    continue
                if _is_own_output(path):
                    outputs.append(path)
                else:
                    paths.setdefault(path.resolve(), (str(path), True))
        except (OSError, ValueError, RuntimeError) as error:
            note(f"Skipped {one_line(given)}: {getattr(error, 'strerror', None) or error}.")
    if names := [one_line(path.name) for path in outputs if path.resolve() not in paths]:
        note(f"Left out this program's own output: {', '.join(names)}.")
    return dict(paths.values())


def _is_own_output(path: Path) -> bool:
    if path.suffix not in (".csv", ".md", ".png", ".npy"):
        return False
    for stem in (path.stem, path.stem.removesuffix(" (new)")):
        table = path.with_name(f"{stem}.csv")
        with suppress(OSError):
            if table.is_file():
                with table.open("rb") as stream:
                    return _OWN_TABLE.match(stream.read(100)) is not None
    return False


def _is_mask(path: Path, picture: Picture, mask: str | None) -> bool:
    """A black and white picture can be a real one, so its file must suggest a mask too."""
    if mask is not None and Path(mask).resolve() == path.resolve():
        return True
    suggestive = "mask" in path.stem.lower() or path.suffix.lower() in _ARRAY_SUFFIXES
    return suggestive and len(np.unique(picture.pixels)) <= 2


def _parser() -> Parser:
    parser = Parser("compare", "Run every method on every picture at every m/n, and sum it up.")
    add = parser.add_argument
    add("images", nargs="+", metavar="FOLDER|IMAGE", help="folders, picture files or samples")
    add_picture_flags(parser, size=PictureSettings.size, several_ratios=True)
    add_method_flags(parser, DEFAULT_METHODS)
    add("--workers", type=number, metavar="N", help="processes (default: one a core)")
    add("--out", default=".", metavar="DIR", help=f"write {', '.join(_OUTPUTS)} here")
    add("--json", action="store_true", help="print the rows as JSON instead of the table")
    return parser
