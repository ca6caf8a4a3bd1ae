"""Bringing an older study's manifest to the present form. Its arrays need no change."""

import json
from typing import Any

from miqp_studio.studies.file.archive import typed


def upgraded(manifest: dict[str, Any], version: int) -> dict[str, Any]:
    for upgrade in (_from_version_1, _from_version_2)[version - 1 :]:
        manifest = upgrade(manifest)
    return manifest


def _from_version_1(manifest: dict[str, Any]) -> dict[str, Any]:
    """Version 1 has no measurements, so its problems are drawn from their seeds again."""
    problems: list[dict[str, Any]] = []
    places: dict[str, int] = {}
    runs = []
    for run in typed(manifest["runs"], list):
        key = json.dumps([run.get("picture"), run["settings"]])
        if places.setdefault(key, len(problems)) == len(problems):
            source = "picture" if "picture" in run else "signal"
            problems.append({source: run[source], "settings": run["settings"], "notes": []})
        result = {**run["result"], "domain": "coefficients", "ssim": None}
        runs.append({**run, "problem": places[key], "result": result})
    pictures = [{**each, "frames": 1, "choices": {}} for each in typed(manifest["pictures"], list)]
    added = {"scans": [], "problems": problems, "handout": None}
    return {**manifest, **added, "pictures": pictures, "runs": runs}


def _from_version_2(manifest: dict[str, Any]) -> dict[str, Any]:
    """Its notes were phrases, and its runs were named for good."""
    placing = {"pinned": False, "is_reference": False, "place": 0, "row": 0, "rho_factor": None}
    runs = [
        {**run, **placing, "named": True, "result": {**run["result"], "notes": []}}
        for run in typed(manifest["runs"], list)
    ]
    for picture in typed(manifest["pictures"], list):
        picture |= {"notes": _sentences(picture["notes"]), "unit": 1.0}
    for scan in typed(manifest["scans"], list):
        absent = dict.fromkeys(("trajectory", "density", "maps", "mask", "shape", "crop"))
        scan |= {**absent, "notes": _sentences(scan["notes"]), "warnings": []}
    for place, problem in enumerate(typed(manifest["problems"], list)):
        # More kinds of scan count as full now, but these runs have only the scores that they got.
        results = (run["result"] for run in runs if run["problem"] == place)
        problem["scored"] = any(result["mse"] is not None for result in results)
        problem["notes"] = _sentences(problem.get("notes", []))
    for entry in (manifest["images"], *manifest["problems"]):
        if isinstance(mask := entry["settings"].get("mask"), dict):
            mask["notes"] = []
    return {**manifest, "runs": runs, "plugins": {"methods": {}, "instruments": {}}}


def _sentences(phrases: object) -> list[str]:
    listed = ", ".join(typed(phrase, str) for phrase in typed(phrases, list))
    return [f"When it was first opened: {listed}."] if listed else []
