"""Every picture × method × m/n, and the means over the pictures."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from statistics import fmean
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from miqp_studio.errors import InputError
from miqp_studio.experiments.parallel import run_jobs
from miqp_studio.files import atomic_write, write_csv
from miqp_studio.formats import Picture, Scan, eight_bit
from miqp_studio.instruments.masks import OwnMask
from miqp_studio.problems.building import build_problem
from miqp_studio.problems.imaging import ImagingProblem
from miqp_studio.problems.settings import PictureSettings, ScanSettings, SolverSettings
from miqp_studio.problems.truth import ImageTruth
from miqp_studio.runs.outcome import summary
from miqp_studio.runs.run import Run
from miqp_studio.solvers.input import never
from miqp_studio.solvers.registry import solver_class
from miqp_studio.spelling import spell_symbols

NO_TRUTH = "PSNR needs a picture or a fully sampled scan, and this scan has gaps."

# What Markdown, its tables, or its usual extensions would take for markup; then a list's bullet.
_MARKUP = re.compile(r"[\\`*_\[\]<>|~&$#^{}]|^[-+](?= )|(?<=\d)[.)](?= )")

Loader: TypeAlias = Callable[[], Picture | Scan]
"""A worker calls it, so that a large folder is never in memory at once."""


class Case(NamedTuple):
    picture: str
    method: str
    ratio: float


@dataclass(frozen=True, eq=False)
class Result:
    row: dict[str, Any]
    """The case, `run`'s JSON keys, and `psnr_clipped`."""
    image: NDArray[np.uint8] | None


@dataclass(frozen=True)
class Mean:
    method: str
    ratio: float
    pictures: int
    psnr: float
    psnr_clipped: float
    ssim: float
    seconds: float


class Comparison:
    """`results` fills while `run` goes on, and may be read from another thread."""

    def __init__(
        self,
        settings: PictureSettings | ScanSettings,
        solvers: Sequence[SolverSettings],
        ratios: Sequence[float],
        keep_images: bool = False,
    ) -> None:
        """The ratios are run in the order given."""
        self.ratios = list(dict.fromkeys(replace(settings, ratio=each).ratio for each in ratios))
        if len(self.ratios) > 1 and (objection := mask_objection(settings)):
            raise InputError(objection)
        self.settings, self.solvers = settings, {solver.method: solver for solver in solvers}
        self.pictures: dict[str, Loader] = {}
        self.results: Mapping[Case, Result] = {}
        self.failures: dict[Case, str] = {}
        self.labels = {method: solver_class(method).label for method in self.solvers}
        self._keep_images, self._facts = keep_images, ""

    def problem(self, source: Picture | Scan) -> ImagingProblem:
        """Raises `InputError` if this picture cannot be measured, or scored."""
        problem = _problem(source, self.settings, self.ratios[0])
        if problem.truth is None:
            raise InputError(NO_TRUTH)
        return problem

    def add(self, name: str, load: Loader, problem: ImagingProblem) -> None:
        """Raises `InputError` if a method does not suit the picture's `problem`."""
        for method in self.solvers:
            problem.check(method)
            self.labels[method] = solver_class(method).label_for(problem.instrument.sampling)
        self.pictures[name] = load
        facts = problem.facts()
        shared = map(facts.get, ("instrument", "mask", "coils", "arc", "whole", "snr"))
        self._facts = ", ".join(filter(None, shared))

    @property
    def total(self) -> int:
        return len(self.pictures) * len(self.solvers) * len(self.ratios)

    @property
    def done(self) -> int:
        return len(self.results) + len(self.failures)

    @property
    def finished(self) -> bool:
        return self.done == self.total

    def describe(self) -> str:
        count = len(self.pictures)
        subject = next(iter(self.pictures)) if count == 1 else f"Mean of {count:,} pictures"
        return f"{subject}: {self._facts}"

    def cases(self) -> list[Case]:
        """Picture by picture, so that the means of an interrupted run are like for like."""
        return [
            Case(picture, method, ratio)
            for picture in self.pictures
            for ratio in self.ratios
            for method in self.solvers
        ]

    def run(
        self,
        interrupted: Callable[[], bool] = never,
        on_progress: Callable[[], object] = never,
        workers: int | None = None,
    ) -> None:
        """Run the cases that have no result yet."""
        jobs = (
            (case, self.pictures[case.picture], self.solvers[case.method])
            for case in self.cases()
            if case not in self.results and case not in self.failures
        )
        solve = partial(_solve, self.settings, self._keep_images)
        for (case, _, _), result in run_jobs(solve, jobs, workers, interrupted):
            if isinstance(result, Result):
                self.results = {**self.results, case: result}
            else:
                self.failures[case] = result
            on_progress()

    def rows(self) -> list[dict[str, Any]]:
        results = self.results
        return [
            results[case].row
            for picture in self.pictures
            for method in self.solvers
            for ratio in sorted(self.ratios)
            if (case := Case(picture, method, ratio)) in results
        ]

    def means(self) -> list[Mean]:
        """Of the finished runs, by method and then by m/n."""
        methods = list(self.solvers)

        def place(row: dict[str, Any]) -> tuple[int, float]:
            return methods.index(row["method"]), row["ratio"]

        means = []
        for (method, ratio), group in groupby(sorted(self.rows(), key=place), place):
            rows = list(group)
            keys = ("psnr", "psnr_clipped", "ssim", "seconds")
            scores = (fmean(row[key] for row in rows) for key in keys)
            means.append(Mean(methods[method], ratio, len(rows), *scores))
        return means

    def write_csv(self, path: str | os.PathLike[str]) -> None:
        # Our own words go in ASCII, so that only a user's names can call for a byte-order mark.
        rows = [
            row
            | {"diagnosis": spell_symbols(row["diagnosis"])}
            | {"notes": spell_symbols(" ".join(row["notes"]))}
            for row in self.rows()
        ]
        write_csv(path, list(rows[0]), (list(row.values()) for row in rows))

    def write_markdown(self, path: str | os.PathLike[str]) -> None:
        with atomic_write(path) as file:
            file.write(f"{_as_text(self.describe())}\n\n{self.markdown()}".encode())

    def markdown(self) -> str:
        lines = [
            "| method | m/n | pictures | PSNR (dB) | PSNR, clipped (dB) | SSIM | time (s) |",
            "|---|---:|---:|---:|---:|---:|---:|",
        ]
        lines += [
            f"| {_as_text(self.labels[mean.method])} | {mean.ratio:g} | {mean.pictures} "
            f"| {mean.psnr:.2f} | {mean.psnr_clipped:.2f} | {mean.ssim:.4f} | {mean.seconds:.3f} |"
            for mean in self.means()
        ]
        return "\n".join(lines) + "\n"


def mask_objection(settings: PictureSettings | ScanSettings) -> str:
    """Why m/n cannot be varied; empty if it can."""
    own = isinstance(settings.mask, OwnMask)
    return "Your own mask sets m itself. Choose a named mask to vary m/n." * own


def _as_text(name: str) -> str:
    """For Markdown to show as it is."""
    return _MARKUP.sub(r"\\\g<0>", name.lstrip())


def _problem(
    source: Picture | Scan, settings: PictureSettings | ScanSettings, ratio: float
) -> ImagingProblem:
    problem = build_problem(source, replace(settings, ratio=ratio))
    assert isinstance(problem, ImagingProblem)
    return problem


def _solve(
    settings: PictureSettings | ScanSettings,
    keep_image: bool,
    job: tuple[Case, Loader, SolverSettings],
) -> Result | str:
    """The result, or why there is none: one bad case must not end all the others."""
    case, load, solver = job
    try:
        problem = _problem(load(), settings, case.ratio)
        outcome = Run(problem, solver).complete()
    except InputError as error:
        return str(error)
    if outcome.error is not None:
        return str(outcome.error)
    image, truth = problem.picture(outcome.x, outcome.domain), problem.truth
    assert isinstance(truth, ImageTruth)
    row = case._asdict() | summary(problem, case.method, outcome)
    if isinstance(settings.mask, OwnMask):
        row["ratio"] = round(problem.m / problem.n, 4)
    # The table's columns keep their places from release to release.
    later = {key: row.pop(key) for key in ("label", "tau", "rho", "bound", "notes")}
    row |= {"psnr_clipped": truth.psnr(image.clip(0, 255)), **later}
    return Result(row, eight_bit(image) if keep_image else None)
