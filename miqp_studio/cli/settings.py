"""The flags that describe a file, its measurement and a solver, which the commands share."""

import argparse
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from miqp_studio.cli.common import Parser, number
from miqp_studio.errors import InputError
from miqp_studio.formats import SAMPLE_NAMES, Ambiguous, Picture, read_picture
from miqp_studio.instruments.masks import MASKS, mask_or_file
from miqp_studio.instruments.registry import INSTRUMENTS
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.runs.command import flag
from miqp_studio.solvers.registry import METHODS, solver_class

# Keeps the values of the methods' own flags apart from the others, whatever a slider is called.
_OWN = "parameter:"


def add_image(parser: Parser) -> None:
    samples = ", ".join(SAMPLE_NAMES)
    parser.add_argument("image", metavar="IMAGE", help=f"a picture file, or a sample: {samples}")


def add_file_flags(parser: Parser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("a file that holds several things")
    group.add_argument("--variable", metavar="NAME", help="which of its arrays to read")
    group.add_argument(
        "--frame", "--slice", type=int, metavar="N", help="which frame, page or slice, from 1"
    )
    return group


def add_picture_flags(parser: Parser, size: int, several_ratios: bool = False) -> None:
    add_file_flags(parser)
    group = parser.add_argument_group("measurement")
    group.add_argument(
        "--instrument",
        default=PictureSettings.instrument,
        metavar="NAME",
        help=f"{_plain(', '.join(INSTRUMENTS))} (default %(default)s)",
    )
    add_mask_flag(group)
    _add_number(group, "coils", "N", PictureSettings.coils, "receiving coils, for mri")
    _add_number(
        group, "arc", "DEGREES", PictureSettings.arc, "the angle that the views span, for ct"
    )
    ratio = "m/n, the measurements per unknown"
    if several_ratios:
        text = f"{ratio}; repeat it for a curve (default {PictureSettings.ratio})"
        group.add_argument("--ratio", type=number, action="append", metavar="R", help=text)
    else:
        _add_number(group, "ratio", "R", PictureSettings.ratio, ratio)
    _add_number(
        group, "sparsity", "K", PictureSettings.sparsity, "k/n if below 1, else the count k"
    )
    _add_number(group, "size", "PIXELS", size, "cap on the longer side; 0 is full size")
    group.add_argument("--snr", type=number, metavar="DB", help="add noise (default: none)")
    group.add_argument(
        "--whole",
        action=argparse.BooleanOptionalAction,
        help="measure the whole picture, not its k-term version (default: all but scrambled do)",
    )
    add_wavelet_flags(group)


def add_mask_flag(group: argparse._ArgumentGroup) -> None:
    text = f"{', '.join(MASKS)}; or a file, which sets m itself"
    group.add_argument("--mask", metavar="NAME|FILE", help=text)


def add_wavelet_flags(group: argparse._ArgumentGroup) -> None:
    default = PictureSettings()
    group.add_argument(
        "--wavelet", default=default.wavelet, metavar="NAME", help="haar, dbN, symN or coifN (db4)"
    )
    _add_number(group, "levels", "L", default.levels, "wavelet levels")
    _add_number(group, "seed", "S", default.seed, "seed of the measurements and the noise")


def _add_number(
    group: argparse._ArgumentGroup, name: str, metavar: str, default: float, text: str
) -> None:
    text = f"{text} (default {default})"
    group.add_argument(f"--{name}", type=number, default=default, metavar=metavar, help=text)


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


def add_method_flags(parser: Parser, defaults: Sequence[str]) -> None:
    group = add_solver_flags(parser, SolverSettings.max_iter)
    text = f"{', '.join(METHODS)}; repeat it to compare (default: {', '.join(defaults)})"
    group.add_argument("--method", action="append", metavar="NAME", help=_plain(text))
    group.add_argument("--bound", type=number, metavar="M", help="M (default: the largest entry)")
    add_parameter_flags(group)
    parser.set_defaults(default_methods=defaults)


def add_parameter_flags(group: argparse._ArgumentGroup) -> None:
    """One for each of the methods' own settings, plug-ins' sliders included."""
    for key, methods in sorted(_parameters().items()):
        parameter = METHODS[methods[0]].setting(key)
        text = _plain(f"{parameter and parameter.label}, for {', '.join(methods)}")
        group.add_argument(
            flag(key), dest=_OWN + key, type=number, metavar=key[0].upper(), help=text
        )


def solver_settings(options: argparse.Namespace) -> list[SolverSettings]:
    methods = list(dict.fromkeys(options.method or options.default_methods))
    shared = options.tau, options.bound, options.max_iter, options.tol
    return [
        SolverSettings(method, *shared, own_parameters(options, method, methods))
        for method in methods
    ]


def own_parameters(
    options: argparse.Namespace, method: str, chosen: Sequence[str]
) -> dict[str, float]:
    """The flags that go to this method. One that goes to none of those chosen is a mistake."""
    own = {}
    for key, methods in _parameters().items():
        if (value := getattr(options, _OWN + key)) is None:
            continue
        if not any(solver_class(each).name in methods for each in chosen):
            raise InputError(f"{flag(key)} only applies to {', '.join(methods)}.")
        if method in methods:
            own[key] = value
    return own


def _parameters() -> dict[str, list[str]]:
    """The methods that have each parameter."""
    methods = defaultdict(list)
    for name, method in METHODS.items():
        for parameter in method.parameters:
            methods[parameter.key].append(name)
    return methods


def _plain(text: str) -> str:
    """For argparse, to which a % in a plug-in's name would be a format."""
    return text.replace("%", "%%")


def picture_settings(options: argparse.Namespace) -> PictureSettings:
    values = {field.name: getattr(options, field.name) for field in fields(PictureSettings)}
    return PictureSettings(**values | {"mask": chosen_mask(options)})


def chosen_mask(options: argparse.Namespace) -> Any:
    try:
        return mask_or_file(options.mask)
    except Ambiguous as error:
        raise InputError(f"{error} Save the mask in a file of its own.") from error


def open_picture(path: str, options: argparse.Namespace) -> Picture:
    with naming_flags():
        return read_picture(path, variable=options.variable, frame=options.frame)


@contextmanager
def naming_flags() -> Iterator[None]:
    """Where the window would ask, name the flag that answers."""
    try:
        yield
    except Ambiguous as error:
        raise InputError(f"{error} Use {flag(error.key)}.") from error
