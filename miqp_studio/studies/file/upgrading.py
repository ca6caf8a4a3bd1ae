"""Bringing an older study's manifest to the present form. Its arrays need no change."""

import json
from typing import Any

from miqp_studio.studies.file.archive import typed


def from_version_1(manifest: dict[str, Any]) -> dict[str, Any]:
    """Version 1 has no measurements, so its problems are drawn from their seeds again."""
    problems: list[dict[str, Any]] = []
    places: dict[str, int] = {}
    runs = []
    for run in typed(manifest["runs"], list):
        key = json.dumps([run.get("picture"), run["settings"]])
        if places.setdefault(key, len(problems)) == len(problems):
            source = "picture" if "picture" in run else "signal"
            problems.append({source: run[source], "settings": run["settings"]})
        result = {**run["result"], "domain": "coefficients", "ssim": None}
        runs.append({**run, "problem": places[key], "result": result})
    pictures = [{**each, "frames": 1, "choices": {}} for each in typed(manifest["pictures"], list)]
    added = {"scans": [], "problems": problems, "handout": None}
    return {**manifest, **added, "pictures": pictures, "runs": runs}
