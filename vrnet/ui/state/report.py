"""How the shipped models did on their test cells, as the study recorded it."""

import json
from functools import cache
from importlib.resources import files
from typing import Any

_FORMAT_VERSION = 1


@cache
def accuracy_report() -> dict[str, Any]:
    """A record for each case such as "conduction-2d"; none if the report is absent or newer."""
    file = files("vrnet.surrogate") / "weights" / "report.json"
    report = json.loads(file.read_text(encoding="utf-8")) if file.is_file() else {}
    return dict(report["cases"]) if report.get("format_version") == _FORMAT_VERSION else {}
