"""The flags that describe a picture problem and a solver, shared by `run` and `sweep`."""

import argparse
from dataclasses import fields

from miqp_studio.cli.common import Parser, number
from miqp_studio.images import SAMPLE_NAMES
from miqp_studio.problems.settings import PictureSettings, SolverSettings


def add_picture_flags(parser: Parser, size: int) -> None:
    default = PictureSettings()
    samples = ", ".join(SAMPLE_NAMES)
    parser.add_argument("image", metavar="IMAGE", help=f"a picture file, or a sample: {samples}")
    group = parser.add_argument_group("measurement")
    for name, metavar, value, text in (
        ("ratio", "R", default.ratio, "m/n, the measurements per unknown"),
        ("sparsity", "K", default.sparsity, "k/n if below 1, else the count k"),
        ("size", "PIXELS", size, "cap on the longer side; 0 is full size"),
        ("levels", "L", default.levels, "wavelet levels"),
        ("seed", "S", default.seed, "seed of the measurements and the noise"),
    ):
        text = f"{text} (default {value})"
        group.add_argument(f"--{name}", type=number, default=value, metavar=metavar, help=text)
    group.add_argument("--snr", type=number, metavar="DB", help="add noise (default: none)")
    group.add_argument(
        "--wavelet", default=default.wavelet, metavar="NAME", help="haar, dbN, symN or coifN (db4)"
    )
    group.add_argument(
        "--whole", action="store_true", help="measure the whole picture, not its k-term version"
    )


def add_solver_flags(parser: Parser, max_iter: int) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("solver")
    group.add_argument("--tau", type=number, metavar="T", help="τ (default: the paper's rule)")
    group.add_argument(
        "--max-iter",
        type=number,
        default=max_iter,
        metavar="N",
        help="iteration limit (default %(default)s)",
    )
    group.add_argument(
        "--tol",
        type=number,
        default=SolverSettings.tol,
        metavar="E",
        help="stop tolerance; 0 runs every iteration (default %(default)s)",
    )
    return group


def picture_settings(options: argparse.Namespace) -> PictureSettings:
    return PictureSettings(
        **{f.name: getattr(options, f.name) for f in fields(PictureSettings) if f.name in options}
    )
