"""`miqp-studio paper`: one of the paper's experiments."""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path

from miqp_studio.cli.common import Parser, note, number, progress_bar
from miqp_studio.experiments.paper import EXPERIMENTS, Replication, Report
from miqp_studio.experiments.paper.checkpoint import load_checkpoint, save_checkpoint
from miqp_studio.experiments.parallel import WORKERS
from miqp_studio.files import FileInUse, make_folder, one_line
from miqp_studio.formats import read_picture

_SAVE_SECONDS = 20
_FIGURE_INCHES = (10, 5.6)


def main(arguments: Sequence[str]) -> int:
    options = _parser().parse_intermixed_args(arguments)
    pictures = [read_picture(path) for path in options.pictures]
    replication = Replication(
        options.name, options.trials, options.full, options.seed, pictures, options.time_limit
    )
    workers = None if options.workers is None else int(WORKERS.check(options.workers))
    folder = make_folder(options.out)
    checkpoint = folder / f"{options.name}.checkpoint.json"
    if not options.restart:
        load_checkpoint(replication, checkpoint)
    if replication.done:
        note(
            f"Resuming with {replication.done:,} of {replication.total:,} runs done "
            "(--restart measures them again)."
        )
    # A folder that cannot be written should be found now, not after the work.
    _save(replication, checkpoint)
    try:
        _run(replication, workers, checkpoint)
    except KeyboardInterrupt:
        note("Interrupted. The same command resumes from here.")
    finally:
        _save(replication, checkpoint)
    report = replication.report()
    _write(report, folder)
    print(*report.lines(), sep="\n")
    return 0 if report.done == report.total else 130


def _run(replication: Replication, workers: int | None, checkpoint: Path) -> None:
    saved, counted = time.monotonic(), replication.done
    with progress_bar(replication.experiment.name, replication.total - counted, "run") as bar:

        def on_progress() -> None:
            nonlocal saved, counted
            bar.update(replication.done - counted)
            counted = replication.done
            if time.monotonic() - saved > _SAVE_SECONDS:
                _save(replication, checkpoint)
                saved = time.monotonic()

        replication.run(on_progress=on_progress, workers=workers)


def _save(replication: Replication, checkpoint: Path) -> None:
    try:
        save_checkpoint(replication, checkpoint)
    except FileInUse as error:
        note(f"The checkpoint is out of date, but the results are not lost. {error}")


def _write(report: Report, folder: Path) -> None:
    # Matplotlib takes half a second to load, which --help and a mistake need not wait for.
    from miqp_studio.figures.canvas import new_figure, save_figure
    from miqp_studio.figures.paper import draw_report

    stem = folder / report.name
    report.write_csv(stem.with_suffix(".csv"))
    with new_figure(*_FIGURE_INCHES) as figure:
        draw_report(figure, report)
        for suffix in (".png", ".svg"):
            save_figure(figure, stem.with_suffix(suffix))
    note(f"Wrote {one_line(stem)}.csv, .png and .svg.")


def _parser() -> Parser:
    listing = "\n".join(f"  {name:<13}{each.title}" for name, each in EXPERIMENTS.items())
    parser = Parser(
        "paper",
        "Run one of the paper's experiments, and set its results beside the published ones.\n"
        "Ctrl+C keeps what is done, and the same command resumes.",
        epilog=f"experiments:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("name", metavar="NAME", help="one of the experiments below")
    add("pictures", metavar="PICTURE", nargs="*", default=[], help="for images: files or samples")
    add("--trials", type=number, metavar="N", help="trials a point (default: about a minute's)")
    add("--full", action="store_true", help="the paper's sizes and number of trials")
    add("--seed", type=number, default=0, help="chooses the random problems (default: 0)")
    add("--workers", type=number, metavar="N", help="processes (default: one for each core)")
    add("--time-limit", type=number, metavar="S", help="CPU seconds for each exact solve")
    add("--out", default="results", metavar="DIR", help="where the files go (default: results)")
    add("--restart", action="store_true", help="replace the checkpoint instead of resuming")
    return parser
