"""Print the lowest m/n at which VAMP reaches the ceiling, for each picture."""

import argparse
from bisect import bisect_left
from dataclasses import replace

from benchmarks.peers import CLOSE_ENOUGH
from miqp_studio.errors import InputError
from miqp_studio.formats import SAMPLES, read_picture
from miqp_studio.problems.picture import picture_problem
from miqp_studio.problems.settings import PictureSettings, SolverSettings
from miqp_studio.problems.truth import PictureTruth, picture_truth
from miqp_studio.runs.run import Run

_RATIOS = [thousandths / 1000 for thousandths in range(50, 205, 5)]
# A picture with fewer than k non-zero coefficients has a ceiling that only rounding limits.
_AS_GOOD_AS_EXACT = 70.0


def lowest_ratio(truth: PictureTruth, settings: PictureSettings) -> float | None:
    """By bisection, which is fair because a larger m keeps the rows of a smaller one."""
    goal = min(truth.ceiling - CLOSE_ENOUGH, _AS_GOOD_AS_EXACT)

    def recovers(ratio: float) -> bool:
        problem = picture_problem(truth.picture, replace(settings, ratio=ratio))
        psnr = Run(problem, SolverSettings("vamp")).complete().psnr
        return psnr is not None and psnr >= goal

    index = bisect_left(_RATIOS, True, key=recovers)
    return _RATIOS[index] if index < len(_RATIOS) else None


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.vamp_limit", description=__doc__)
    parser.add_argument(
        "pictures", nargs="*", metavar="PICTURE", help="a file or a sample (default: every sample)"
    )
    parser.add_argument("--size", type=int, default=512, help="the most pixels on the longer side")
    parser.add_argument("--seed", type=int, default=0, help="chooses the rows and the scrambling")
    arguments = parser.parse_args()
    try:
        settings = PictureSettings(size=arguments.size, seed=arguments.seed)
        print(f"{'picture':<24}{'ceiling':>8}  lowest m/n at k/n = {settings.sparsity}")
        for source in arguments.pictures or [sample.name for sample in SAMPLES]:
            truth = picture_truth(read_picture(source), settings)
            ratio = lowest_ratio(truth, settings)
            shown = f"over {_RATIOS[-1]}" if ratio is None else f"{ratio:.3f}"
            print(f"{truth.picture.name:<24}{truth.ceiling:>8.2f}  {shown}", flush=True)
    except InputError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
