"""`miqp-studio recover`: a picture from a user's own k-space."""

from miqp_studio.cli.common import Parser, number
from miqp_studio.cli.running import add_report_flags, chosen_runs, run_and_report
from miqp_studio.cli.settings import (
    add_file_flags,
    add_mask_flag,
    add_method_flags,
    add_wavelet_flags,
    chosen_mask,
    naming_flags,
)
from miqp_studio.formats import read_scan
from miqp_studio.problems.settings import COIL_MODES, ScanSettings
from miqp_studio.solvers.registry import SCAN_METHODS

_READING = ("variable", "coil_axis", "frame", "trajectory", "size", "maps", "origin", "crop")


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    shared = {name: getattr(options, name) for name in ("wavelet", "levels", "seed", "coils")}
    settings = ScanSettings.asked_for(chosen_mask(options), options.ratio, **shared)
    runs = chosen_runs(options)
    with naming_flags():
        scan = read_scan(options.kspace, **{name: getattr(options, name) for name in _READING})
    return run_and_report(scan, settings, runs, options)


def _parser() -> Parser:
    parser = Parser("recover", "Recover a picture from k-space, where zeros are unmeasured points.")
    parser.add_argument("kspace", metavar="KSPACE", help="a .mat, .npy, .npz, .cfl or .h5 file")
    add_file_flags(parser).add_argument(
        "--coil-axis", type=_axis, metavar="AXIS", help="the coils' axis, if that is not clear"
    )
    add = parser.add_argument_group("the scan").add_argument
    add(
        "--coils",
        choices=COIL_MODES,
        help="recover the coils together, or one by one (default: together, where that works)",
    )
    add("--maps", metavar="FILE", help="the coils' sensitivities (default: estimated)")
    add(
        "--trajectory",
        metavar="FILE|VARIABLE",
        help="where the samples of a radial or spiral scan lie (default: looked for in KSPACE)",
    )
    add("--size", type=int, metavar="PIXELS", help="the picture's side, with a trajectory")
    add(
        "--origin",
        metavar="centre|corner",
        help="where the picture's origin was; corner is for k-space made by a plain fft2",
    )
    add("--crop", action="store_true", help="cut the oversampled edges off the picture")
    group = parser.add_argument_group("undersampling further")
    add_mask_flag(group)
    group.add_argument("--ratio", type=number, metavar="R", help="m/n (default: as scanned)")
    add_wavelet_flags(group)
    add_method_flags(parser, SCAN_METHODS)
    add_report_flags(parser, "METHOD.png, .npy and .csv")
    return parser


def _axis(text: str) -> int | str:
    return int(text) if text.removeprefix("-").isdecimal() else text
