"""Writing a study."""

import json
import math
import os
import zipfile
from dataclasses import asdict
from typing import Any

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.files import atomic_write
from miqp_studio.images import Picture
from miqp_studio.problems.picture import PictureProblem
from miqp_studio.problems.signal import SignalProblem
from miqp_studio.runs.frames import Frame, Packed
from miqp_studio.studies.file import model
from miqp_studio.studies.file.model import Study
from miqp_studio.studies.record import Record


def write_study(path: str | os.PathLike[str], study: Study) -> None:
    with (
        atomic_write(path) as file,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        _Writer(archive).write(study)
        # Never replace a file with one that could not be opened again.
        if sum(entry.file_size for entry in archive.infolist()) > model.UNPACKED_LIMIT:
            raise InputError(
                f"This study holds more than {model.UNPACKED_LIMIT / 1e9:g} GB. "
                "Delete some runs and save again."
            )


class _Writer:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._pictures: dict[Picture, int] = {}

    def write(self, study: Study) -> None:
        manifest = {
            "format": model.FORMAT,
            "version": model.VERSION,
            "images": {
                "picture": self._picture_index(study.picture),
                "settings": _settings(study.picture_settings),
                "solvers": [asdict(solver) for solver in study.picture_solvers],
            },
            "signals": {
                "settings": asdict(study.signal_settings),
                "solvers": [asdict(solver) for solver in study.signal_solvers],
            },
            "runs": [self._run(f"runs/{i}", record) for i, record in enumerate(study.records)],
        }
        manifest["pictures"] = [self._picture(*entry) for entry in self._pictures.items()]
        self._archive.writestr(model.MANIFEST, json.dumps(manifest, indent=1, allow_nan=False))

    def _picture_index(self, picture: Picture) -> int:
        return self._pictures.setdefault(picture, len(self._pictures))

    def _picture(self, picture: Picture, index: int) -> dict[str, Any]:
        as_bytes = picture.pixels.clip(0, 255).astype(np.uint8)
        exact = np.array_equal(as_bytes, picture.pixels)
        return {
            "name": picture.name,
            "notes": list(picture.notes),
            "source": picture.source,
            "pixels": self._array(f"pictures/{index}", as_bytes if exact else picture.pixels),
        }

    def _run(self, folder: str, record: Record) -> dict[str, Any]:
        problem, outcome, latest = record.problem, record.outcome, record.latest
        assert outcome is not None and latest is not None
        about: dict[str, Any]
        if isinstance(problem, PictureProblem):
            about = {"picture": self._picture_index(problem.source)}
        else:
            assert isinstance(problem, SignalProblem)
            about = {"signal": self._array(f"{folder}/signal", problem.truth.x)}
        frames = record.timeline.thinned(model.FRAMES_SAVED)
        return {
            "name": record.name,
            "colour": record.colour,
            "hidden": record.hidden,
            "chosen": record.chosen,
            **about,
            "settings": _settings(problem.settings),
            "solver": asdict(record.solver),
            "result": {
                "iterations": outcome.iterations,
                "seconds": outcome.seconds,
                "sse": outcome.sse,
                "mse": outcome.mse,
                "psnr": _finite_or_null(outcome.psnr),
                "ceiling_psnr": _finite_or_null(outcome.ceiling),
                "ending": outcome.ending.value,
                "used": dict(outcome.used),
                "remark": outcome.remark,
                "diagnosis": outcome.diagnosis,
                "curves": self._array(f"{folder}/curves", outcome.points),
                "x": self._array(f"{folder}/x", outcome.x),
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

    def _support(self, folder: str, support: np.ndarray | None) -> str | None:
        return None if support is None else self._array(f"{folder}/support", np.packbits(support))

    def _packed(self, stem: str, packed: Packed) -> dict[str, Any]:
        return {"values": self._array(stem, packed.values), "step": packed.step}

    def _array(self, stem: str, array: np.ndarray) -> str:
        name = f"{stem}.npy"
        with self._archive.open(name, "w", force_zip64=True) as entry:
            np.lib.format.write_array(entry, array, version=(1, 0), allow_pickle=False)
        return name


def _settings(settings: Any) -> dict[str, Any]:
    return {k: v for k, v in asdict(settings).items() if k not in ("instrument", "mask")}


def _finite_or_null(psnr: float | None) -> float | None:
    return psnr if psnr is not None and math.isfinite(psnr) else None
