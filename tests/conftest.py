import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=25,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")

ROOT = Path(__file__).resolve().parents[1]


def _missing(reason):
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(reason)
    pytest.skip(reason)


@pytest.fixture(scope="session")
def samples():
    """The folder of real microstructure files beside the checkout."""
    folder = ROOT.parent / "shared" / "samples"
    if not folder.is_dir():
        _missing("../shared/samples is absent")
    return folder


@pytest.fixture(scope="session")
def chromium():
    """The path of a browser, from the setting CHROMIUM or from PATH."""
    names = (os.environ.get("CHROMIUM"), "chromium", "chromium-browser", "google-chrome")
    found = [path for name in names if name and (path := shutil.which(name))]
    if not found:
        _missing("no Chromium on PATH; set CHROMIUM to its executable")
    return found[0]
