"""Writing a study."""

import math
import os
import zipfile
from dataclasses import asdict
from typing import Any

import numpy as np

from miqp_studio.files import atomic_write
from miqp_studio.problems.settings import PictureSettings
from miqp_studio.runs.frames import Frame, Packed
from miqp_studio.sensing.arrays import Mask
from miqp_studio.studies.file import model
from miqp_studio.studies.file.archive import NUMBER, ArchiveWriter
from miqp_studio.studies.file.model import Study
from miqp_studio.studies.file.plugins import described
from miqp_studio.studies.file.problems import ProblemWriter
from miqp_studio.studies.record import Record


def write_study(path: str | os.PathLike[str], study: Study) -> None:
    with (
        atomic_write(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        _Writer(ArchiveWriter(archive)).write(study)


class _Writer:
    def __init__(self, archive: ArchiveWriter) -> None:
        self._archive, self._problems = archive, ProblemWriter(archive)

    def write(self, study: Study) -> None:
        solvers = (
            *study.picture_solvers,
            *study.signal_solvers,
            *(r.solver for r in study.records),
        )
        measuring = (study.picture_settings, *(record.problem.settings for record in study.records))
        instruments = (each.instrument for each in measuring if isinstance(each, PictureSettings))
        manifest = {
            "format": model.FORMAT,
            "version": model.VERSION,
            "plugins": described((solver.method for solver in solvers), instruments),
            "handout": None if study.handout is None else asdict(study.handout),
            "images": {
                **self._problems.source(study.source),
                "settings": self._problems.settings("images", study.picture_settings),
                "solvers": [asdict(solver) for solver in study.picture_solvers],
            },
            "signals": {
                "settings": asdict(study.signal_settings),
                "solvers": [asdict(solver) for solver in study.signal_solvers],
            },
            "runs": [self._run(f"runs/{i}", record) for i, record in enumerate(study.records)],
        }
        self._archive.manifest(manifest | self._problems.lists)

    def _run(self, folder: str, record: Record) -> dict[str, Any]:
        outcome, latest, array = record.outcome, record.latest, self._archive.array
        assert outcome is not None and latest is not None
        frames = record.timeline.thinned(model.FRAMES_SAVED)
        return {
            "name": record.name,
            "colour": record.colour,
            **{name: getattr(record, name) for name in (*model.SWITCHES, *model.PLACES)},
            "rho_factor": record.rho_factor,
            "problem": self._problems.problem(record.problem),
            "solver": asdict(record.solver),
            "result": {
                "iterations": outcome.iterations,
                "seconds": outcome.seconds,
                "sse": outcome.sse,
                "mse": _finite_or_null(outcome.mse),
                "psnr": _finite_or_null(outcome.psnr),
                "ssim": outcome.ssim,
                "ceiling_psnr": _finite_or_null(outcome.ceiling),
                "ending": outcome.ending.value,
                "used": {key: _finite_or_null(value) for key, value in outcome.used.items()},
                "remark": outcome.remark,
                "diagnosis": outcome.diagnosis,
                "notes": outcome.notes,
                "curves": array(f"{folder}/curves", outcome.points),
                "domain": outcome.domain.value,
                "x": array(f"{folder}/x", outcome.x, NUMBER.high),
                "support": self._support(folder, outcome.support),
                "iterate": self._packed(f"{folder}/iterate", latest.packed_iterate),
            },
            "frames": [self._frame(f"{folder}/{frame.iteration}", frame) for frame in frames],
        }

    def _frame(self, folder: str, frame: Frame) -> dict[str, Any]:
        return {
            "iteration": frame.iteration,
            "estimate": self._packed(f"{folder}/x", frame.natural(frame.packed_estimate)),
            "iterate": self._packed(f"{folder}/iterate", frame.natural(frame.packed_iterate)),
            "support": self._support(folder, frame.support()),
        }

    def _support(self, folder: str, support: Mask | None) -> str | None:
        if support is None:
            return None
        return self._archive.array(f"{folder}/support", np.packbits(support))

    def _packed(self, stem: str, packed: Packed) -> dict[str, Any]:
        return {"values": self._archive.array(stem, packed.values), "step": packed.step}


def _finite_or_null(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None
