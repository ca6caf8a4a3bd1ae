"""`miqp-studio recover`: a picture from a user's own k-space."""

from miqp_studio.cli.common import Parser, number
from miqp_studio.cli.methods import add_method_flags, run_and_report, solver_settings
from miqp_studio.cli.settings import (
    add_file_flags,
    add_mask_flag,
    add_wavelet_flags,
    chosen_mask,
    naming_flags,
)
from miqp_studio.formats import read_scan
from miqp_studio.problems.scan import scan_problem
from miqp_studio.problems.settings import ScanSettings
from miqp_studio.runs.writing import write_outcome
from miqp_studio.solvers.registry import SCAN_METHODS


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    shared = {name: getattr(options, name) for name in ("wavelet", "levels", "seed")}
    settings = ScanSettings.asked_for(chosen_mask(options), options.ratio, **shared)
    solvers = solver_settings(options)
    with naming_flags():
        scan = read_scan(
            options.kspace,
            variable=options.variable,
            coil_axis=options.coil_axis,
            frame=options.frame,
        )
    run_and_report(scan_problem(scan, settings), solvers, options, write_outcome)
    return 0


def _parser() -> Parser:
    parser = Parser("recover", "Recover a picture from k-space, where zeros are unmeasured points.")
    parser.add_argument("kspace", metavar="KSPACE", help="a .mat, .npy, .npz, .cfl or .h5 file")
    add_file_flags(parser).add_argument(
        "--coil-axis", type=_axis, metavar="AXIS", help="the coils' axis, if that is not clear"
    )
    group = parser.add_argument_group("undersampling further")
    add_mask_flag(group)
    group.add_argument("--ratio", type=number, metavar="R", help="m/n (default: as scanned)")
    add_wavelet_flags(group)
    add_method_flags(parser, SCAN_METHODS)
    parser.add_argument("--out", metavar="DIR", help="write METHOD.png, .npy and .csv here")
    parser.add_argument("--json", action="store_true", help="print the results as JSON")
    return parser


def _axis(text: str) -> int | str:
    return int(text) if text.removeprefix("-").isdecimal() else text
