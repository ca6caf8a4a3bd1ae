"""Print the picture priors' two tables: `python -m benchmarks.quality [TABLE...]`."""

import argparse
import importlib
from pathlib import Path

from benchmarks.datasets import DEFAULT_FOLDER

TABLES = {
    "psnr": "mean PSNR, clipped to 0..255",
    "speed": "side by side, 256×256 unless stated",
    "paper": "the paper's methods on the same data, mean PSNR, clipped",
    "range": "the defaults over m/n and noise: zero fill, TV, non-local",
}
_DEFAULT_TABLES = ("psnr", "speed")


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.quality", description=__doc__)
    choices = f"{', '.join(TABLES)}; by default {' and '.join(_DEFAULT_TABLES)}"
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=choices)
    parser.add_argument(
        "--data", type=Path, default=DEFAULT_FOLDER, help="the folder of brains/ and set11/"
    )
    parser.add_argument("--workers", type=int, help="processes for the PSNR tables")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"no table {unknown.pop()!r}; choose from {choices}")
    for table in options.tables or _DEFAULT_TABLES:
        print(f"\n| {TABLES[table]} | target | measured | met |\n|---|---|---|---|")
        if table == "speed":
            rows = importlib.import_module("benchmarks.prior_speed").rows(options.data)
        else:
            scores = importlib.import_module("benchmarks.prior_scores")
            rows = getattr(scores, f"{table}_rows")(options.data, options.workers)
        for row in rows:
            met = {True: "yes", False: "**no**", None: "–"}[row.met]
            print(f"| {row.name} | {row.target} | {row.measured} | {met} |", flush=True)


if __name__ == "__main__":
    main()
