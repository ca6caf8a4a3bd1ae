"""`miqp-studio sweep`: a parameter map, as CSV and PNG."""

from miqp_studio.cli.common import Parser, note, number, progress_bar, quiet_plugins
from miqp_studio.cli.settings import (
    add_image,
    add_parameter_flags,
    add_picture_flags,
    add_solver_flags,
    open_picture,
    own_parameters,
    picture_settings,
)
from miqp_studio.errors import InputError
from miqp_studio.experiments.parallel import WORKERS
from miqp_studio.experiments.sweep import MAP_GRID, MAP_ITERATIONS, MAP_SIZE, METRICS, Sweep
from miqp_studio.figures.sweep import write_map
from miqp_studio.files import make_folder
from miqp_studio.problems.settings import SolverSettings
from miqp_studio.solvers.base import Ending


def main(arguments: list[str]) -> int:
    options = _parser().parse_args(arguments)
    settings = picture_settings(options)
    own = own_parameters(options, options.method, [options.method])
    solver = SolverSettings(options.method, options.tau, None, options.max_iter, options.tol, own)
    workers = None if options.workers is None else int(WORKERS.check(options.workers))
    picture = open_picture(options.image, options)
    with quiet_plugins():
        sweep = Sweep(picture, settings, solver, options.over, options.grid)
    if options.metric not in sweep.metrics:
        raise InputError(f"{options.method} works on pixels, so it has no support set error.")
    folder = make_folder(options.out)
    note(sweep.describe())
    try:
        with progress_bar("Map", sweep.total, "cell") as bar:
            sweep.run(on_progress=bar.update, workers=workers)
    finally:
        # An interrupted map is a coarser map, and still worth having.
        if sweep.cells:
            sweep.write_csv(folder / "sweep.csv")
            write_map(folder / "sweep.png", sweep, options.metric)
            print(folder / "sweep.csv", folder / "sweep.png", sep="\n")
    # A map is meant to reach settings that do not work, so some failed cells are no mistake.
    if error := sweep.error():
        if all(cell.ending == Ending.FAILED for cell in sweep.cells.values()):
            raise InputError(error)
        note(f"Warning: {error}")
    return 0


def _parser() -> Parser:
    parser = Parser("sweep", "Map a method's result over two settings, on a reduced picture.")
    add_image(parser)
    add_picture_flags(parser, size=MAP_SIZE)
    group = add_solver_flags(parser, MAP_ITERATIONS)
    group.add_argument(
        "--method", default="adm-miqp", metavar="NAME", help="the method to map (default adm-miqp)"
    )
    add_parameter_flags(group)
    add = parser.add_argument
    add(
        "--over",
        default="tau-rho",
        metavar="PAIR",
        help="the two settings: tau-rho (the default), ratio-sparsity, ratio-SLIDER or "
        "SLIDER-SLIDER, such as ratio-strength",
    )
    add("--metric", choices=METRICS, default="psnr", help="what the PNG shows (default psnr)")
    add("--grid", type=number, default=MAP_GRID, metavar="N", help="cells a side (%(default)s)")
    add("--workers", type=number, metavar="N", help="processes (default: one a core)")
    add("--out", default=".", metavar="DIR", help="write sweep.csv and sweep.png here")
    return parser
