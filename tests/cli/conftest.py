import json
import shlex

import numpy as np
import pytest
from PIL import Image
from typer.testing import CliRunner

from vrnet.cli import app


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run a command line in an empty folder. `.records` are its lines of JSON."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("VRNET_THREADS", "1")

    def invoke(line, code=0):
        outcome = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
        assert outcome.exit_code == code, outcome.stderr
        if "--json" in line:
            outcome.records = [json.loads(text) for text in outcome.stdout.splitlines()]
        return outcome

    return invoke


@pytest.fixture
def layers(tmp_path):
    """layers.png: horizontal layers, a quarter white. For (1, 9) its tensor is diag(3, 9/7)."""
    pixels = np.zeros((8, 6), np.uint8)
    pixels[2:4] = 255
    Image.fromarray(pixels).save(tmp_path / "layers.png")
    return np.diag([3, 9 / 7])
