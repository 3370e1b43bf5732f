"""The files that a validation leaves: a table as text, CSV and JSON, and difference images."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fiji_enhance._version import versions_of
from fiji_enhance.io import write
from fiji_enhance.io.atomic import write_text
from fiji_enhance.io.problems import blamed_on
from fiji_enhance.io.spreadsheets import format_table, write_csv
from fiji_enhance.jvm import morpholibj_route, remote
from fiji_enhance.validation.agreement import Outcome, verdict

FILES = ("validation.txt", "validation.csv", "validation.json")
_COLUMNS = ("image", "case", "differing_pixels", "largest_difference", "python_ms", "reference_ms")
_FORMAT = 1


def versions(reference: str) -> dict[str, str]:
    packages = ["numpy", "numba", "scikit-image"]
    if remote.plugin is None:  # a plugin's worker reaches Java without it
        packages.append("scyjava")
    found = versions_of(*packages)
    if reference == "morpholibj":
        found |= morpholibj_route().versions()
    return found


def save(folder: Path, outcomes: Sequence[Outcome], reference: str, unread: Sequence[str]) -> None:
    rows: list[dict[str, Any]] = []
    with blamed_on(folder, "written"):
        for stale in folder.glob("differences/case-[0-9]*.tif"):
            stale.unlink()
        for number, outcome in enumerate(outcomes, start=1):
            picture = ""
            if outcome.difference is not None:
                picture = f"differences/case-{number:05}.tif"
                write(folder / picture, outcome.difference, description=outcome.case)
            rows.append(
                {key: getattr(outcome, key) for key in _COLUMNS} | {"difference_image": picture}
            )

        used = versions(reference)
        version_line = ", ".join(f"{name} {version}" for name, version in used.items())
        heading = [
            verdict(outcomes, reference),
            *(f"Not validated: {problem}" for problem in unread),
            version_line,
        ]
        whole = {
            "format": _FORMAT,
            "reference": reference,
            "all_agree": not unread and all(outcome.agrees for outcome in outcomes),
            "versions": used,
            "not_validated": unread,
            "cases": rows,
        }
        write_text(folder / FILES[0], "\n".join([*heading, "", format_table(rows, 2), ""]))
        write_csv(folder / FILES[1], [row | {"versions": version_line} for row in rows])
        write_text(folder / FILES[2], json.dumps(whole, indent=1))
