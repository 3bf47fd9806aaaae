"""Where a release keeps its Great Expectations suites and their results."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CHECKS = "expectations"
OUTPUT_SUITE, OUTPUT_RESULTS = f"{CHECKS}/output-suite.json", f"{CHECKS}/output-results.json"
OWN_SUITE = f"{CHECKS}/own-suite.json"


@dataclass(frozen=True)
class OwnCheck:
    wording: str
    passed: int  # on how many sets


@dataclass(frozen=True)
class Checks:
    """What the report says of them."""

    passed: int
    evaluated: int
    own: list[OwnCheck]


def own_results(set_name: str) -> str:
    return f"{CHECKS}/own-results-{Path(set_name).stem}.json"


def check_files(folder: Path) -> list[str]:
    found = [path for kind in ("output", "own") for path in (folder / CHECKS).glob(f"{kind}-*.json")]
    return sorted(f"{CHECKS}/{path.name}" for path in found)


def stored(folder: Path, name: str) -> Any:
    """None if the file is absent or damaged."""
    try:
        return json.loads((folder / name).read_bytes())
    except (FileNotFoundError, ValueError):
        return None


def summary(folder: Path, sets: tuple[str, ...]) -> Checks | None:
    if (output := stored(folder, OUTPUT_RESULTS)) is None:
        return None
    of_sets = [each["results"] for name in sets if (each := stored(folder, own_results(name)))]
    own = [
        OwnCheck(wording(results[0]["expectation_config"]), sum(result["success"] for result in results))
        for results in zip(*of_sets, strict=True)
    ]
    return Checks(sum(result["success"] for result in output["results"]), len(output["results"]), own)


def wording(configuration: dict[str, Any]) -> str:
    arguments = ", ".join(f"{name}={value!r}" for name, value in configuration["kwargs"].items())
    return configuration.get("description") or f"{configuration['type']}({arguments})"
