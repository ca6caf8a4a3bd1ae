"""PSNR against m/n for the ticked methods, at the working size: what `compare` plots."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from miqp_studio.errors import InputError
from miqp_studio.experiments.compare import NO_TRUTH, Case, Comparison, Result, mask_objection
from miqp_studio.figures.views import decibels
from miqp_studio.formats import Picture, Scan, reduce_to
from miqp_studio.gui.controls.picture import PictureControls
from miqp_studio.gui.controls.setup import Setup
from miqp_studio.gui.pages.map.kind import YOURS, Detail, Export, MapKind
from miqp_studio.gui.results.ratio_plot import RatioPlot
from miqp_studio.instruments.registry import instrument_class
from miqp_studio.problems.settings import PictureSettings, ScanSettings, SolverSettings
from miqp_studio.solvers.registry import solver_class
from miqp_studio.studies.palette import RUN_COLOURS

# The ends come early, so that the curve's shape shows before its details.
RATIOS = (0.3, 0.6, 0.05, 0.15, 0.4, 0.1, 0.2, 0.5, 0.25)
_INTRODUCTION = "Each point is a run of a ticked method at the working size."


class RatioMap(MapKind):
    plot: RatioPlot
    part = "point"

    def __init__(self, setup: Setup[PictureControls]) -> None:
        super().__init__(setup)
        self.ratios: tuple[float, ...] = RATIOS
        self.comparison: Comparison | None = None
        self.plot = RatioPlot(YOURS)
        self._drawn = 0

    @property
    def hint(self) -> str:
        return "Tick some methods and press Run."

    def objection(self) -> str:
        source = self._setup.source
        if isinstance(source, Scan) and not source.is_full:
            return NO_TRUTH
        problem, ticked = self._setup.builder.problem, self._setup.solver_controls.solvers()
        if not ticked:
            return "Tick at least one method to run."
        if problem is not None and not self._solvers():
            return problem.objection(ticked[0].method)
        return mask_objection(self._settings(PictureSettings.ratio))

    def inputs(self) -> tuple:
        settings = self._settings(PictureSettings.ratio)
        return self._setup.source, settings, self._solvers(), self.ratios

    def code(self) -> tuple[type, ...]:
        settings = self._setup.controls.portable_settings()
        methods = (solver_class(each.method) for each in self._solvers())
        return *methods, instrument_class(settings.instrument)

    def _solvers(self) -> list[SolverSettings]:
        """Those that are ticked and not greyed out."""
        problem, ticked = self._setup.builder.problem, self._setup.solver_controls.solvers()
        return [each for each in ticked if not (problem and problem.objection(each.method))]

    def _settings(self, ratio: float) -> PictureSettings | ScanSettings:
        settings = self._setup.controls.settings()
        if isinstance(settings, ScanSettings) and settings.mask is None:
            settings = replace(settings, mask=ScanSettings.asked_for(None, ratio).mask)
        return replace(settings, ratio=ratio)

    def _fill(self, inputs: tuple, interrupted: Callable[[], bool]) -> None:
        source, settings, solvers, ratios = inputs
        if (comparison := self.comparison) is None:
            if isinstance(source, Picture):
                # It goes to a worker with every run, so it is made small first.
                source = Picture(reduce_to(source.pixels, settings.size), source.name)
            comparison = Comparison(settings, solvers, ratios, keep_images=True)
            comparison.add(source.name, lambda: source, comparison.problem(source))
            self.comparison = comparison
        comparison.run(interrupted)
        if comparison.failures:
            raise InputError(next(iter(comparison.failures.values())))

    def progress(self) -> tuple[int, int]:
        comparison = self.comparison
        if comparison is None or not comparison.results:
            return 0, comparison.total if comparison else 0
        return comparison.done, comparison.total

    def clear(self) -> None:
        self.comparison, self._drawn = None, 0
        self.plot.show_lines(sorted(self.ratios), [])

    def draw(self) -> None:
        comparison = self.comparison
        if comparison is None or not comparison.results:
            return
        if self._drawn != (done := len(comparison.results)):
            self._drawn, means = done, comparison.means()
            lines = [
                (colour, {mean.ratio: mean.psnr for mean in means if mean.method == method})
                for method, (_, colour) in zip(comparison.solvers, self._keys(), strict=True)
            ]
            self.plot.show_lines(sorted(comparison.ratios), lines)
        self.plot.mark_ratio(self._setup.controls.settings().ratio)

    def title(self) -> str:
        return "PSNR (dB)"

    def legend(self) -> list[tuple[str, str]]:
        return [("your m/n", YOURS), *self._keys()] if self.progress()[0] else []

    def _keys(self) -> list[tuple[str, str]]:
        assert self.comparison is not None
        return [
            (solver_class(method).label, RUN_COLOURS[place % len(RUN_COLOURS)])
            for place, method in enumerate(self.comparison.solvers)
        ]

    def describe(self) -> str:
        return _INTRODUCTION if self.comparison is None else f"{self.comparison.describe()}."

    def detail(self) -> Detail:
        if (result := self._pointed_result()) is None:
            return Detail()
        row = result.row
        return Detail(
            f"{solver_class(row['method']).label}, m/n = {row['ratio']:g}",
            result.image,
            f"{decibels(row['psnr'])} · SSIM {row['ssim']:.3f}\n"
            f"{row['iterations']:,} iterations in {row['seconds']:.2f} s",
            row["diagnosis"],
        )

    def adopt(self) -> str:
        if (result := self._pointed_result()) is None:
            return ""
        setup, ratio = self._setup, result.row["ratio"]
        setup.set_up(setup.source, self._settings(ratio), setup.solver_controls.solvers())
        return f"m/n = {ratio:g}"

    def export(self) -> Export:
        comparison = self.comparison
        assert comparison is not None

        def write(figure: Path, table: Path) -> None:
            from miqp_studio.figures.ratios import write_ratios

            write_ratios(figure, comparison)
            comparison.write_csv(table)

        return write

    def _pointed_result(self) -> Result | None:
        comparison, point = self.comparison, self.plot.pointed_point()
        if comparison is None or point is None:
            return None
        line, ratio = point
        (picture,) = comparison.pictures
        return comparison.results[Case(picture, list(comparison.solvers)[line], ratio)]
