"""A replication's results as a JSON file, from which it resumes. docs/files.md gives the format."""

import base64
import json
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from miqp_studio.errors import InputError
from miqp_studio.experiments.paper.conditions import Condition, Observation
from miqp_studio.experiments.paper.images import PREVIEW_SIDE
from miqp_studio.experiments.paper.replication import Replication
from miqp_studio.files import atomic_write, keeping_spares, one_line, spare_path

_FORMAT = "miqp-studio paper checkpoint"
_VERSION = 1


def save_checkpoint(replication: Replication, path: Path) -> None:
    """While another program holds the file, a spare beside it stands in."""
    results = replication.results
    with results.lock:
        document = {
            "format": _FORMAT,
            "version": _VERSION,
            "settings": _settings(replication),
            "finished": results.done == results.total,
            "results": {
                condition.key: {
                    number: results.values[condition][number].tolist()
                    for number in np.flatnonzero(finished).tolist()
                }
                for condition, finished in results.finished.items()
            },
            "previews": {
                condition.key: base64.b64encode(zlib.compress(preview.tobytes())).decode()
                for condition, preview in results.previews.items()
            },
        }
    with keeping_spares() as spares, atomic_write(path) as file:
        file.write(json.dumps(document, separators=(",", ":")).encode() + b"\n")
    if not spares:
        with suppress(OSError):
            spare_path(path).unlink()


def load_checkpoint(replication: Replication, path: Path) -> None:
    """Take the file's results. A missing file gives none, and so does a finished run with other
    settings; an unfinished one is refused, so that its work is not overwritten."""
    if spare_path(path).is_file():
        path = spare_path(path)
    try:
        document = json.loads(path.read_bytes())
        if document["format"] != _FORMAT:
            raise ValueError
        if document["version"] != _VERSION:
            raise _Unusable("is from another version of MIQP Studio")
        ours = _settings(replication)
        if differing := [key for key in ours if document["settings"][key] != ours[key]]:
            if document["finished"] is True:
                return
            raise _Unusable(f"holds an unfinished run that differs in {', '.join(differing)}")
        replication.results.add(_observations(replication, document))
    except FileNotFoundError:
        return
    except OSError as error:
        raise _refusal(path, f"cannot be read ({error.strerror})") from error
    except _Unusable as error:
        raise _refusal(path, str(error)) from error
    except (ValueError, LookupError, TypeError, AttributeError, zlib.error) as error:
        raise _refusal(path, "is damaged") from error
    except (RecursionError, OverflowError) as error:
        raise _refusal(path, "is not a checkpoint") from error


class _Unusable(Exception):
    """Why a sound checkpoint does not suit the replication."""


def _refusal(path: Path, cause: str) -> InputError:
    return InputError(
        f"The checkpoint {one_line(path)} {cause}. Pass --restart to replace it, or another --out."
    )


def _settings(replication: Replication) -> dict[str, Any]:
    scope = replication.scope
    return {
        "experiment": replication.experiment.name,
        "full": scope.full,
        "seed": scope.seed,
        "time_limit": scope.time_limit,
        "pictures": {name: picture.digest for name, picture in scope.pictures.items()},
    }


def _observations(
    replication: Replication, document: Any
) -> list[tuple[Condition, int, Observation]]:
    conditions = {condition.key: condition for condition in replication.conditions}
    observations = []
    for key, trials in document["results"].items():
        condition, preview = conditions[key], None
        if key in document["previews"]:
            pixels = zlib.decompress(base64.b64decode(document["previews"][key], validate=True))
            preview = np.frombuffer(pixels, np.uint8).reshape(2, PREVIEW_SIDE, PREVIEW_SIDE)
        for text, values in trials.items():
            number, row = int(text), np.array(values, float)
            sound = row.shape == (len(replication.experiment.measures),) and np.isfinite(row).all()
            if number < 0 or not sound:
                raise ValueError
            if number >= replication.trials * condition.repeats:
                raise _Unusable(f"holds more trials than the {replication.trials:,} asked for")
            observations.append((condition, number, Observation(row.tolist(), preview)))
    return observations
