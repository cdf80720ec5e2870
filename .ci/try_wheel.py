"""Install a wheel of the last commit outside the checkout; try `vrnet predict` and `vrnet app`.

The new environment borrows the dependencies of this one, but not its editable vrnet.
"""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import sysconfig
import tempfile
import time
import zipfile
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[1]
PATIENCE = 180  # seconds; the first start compiles the solver


def run(*command: str | Path) -> str:
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def install() -> Path:
    """Build and install the wheel in the working folder. Returns the folder of its commands."""
    pip = (sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet")
    run(*pip, "wheel", "--no-deps", f"git+{ROOT.as_uri()}")
    (wheel,) = Path().glob("vrnet-*.whl")
    tracked = run("git", "-C", ROOT, "ls-files", "vrnet").splitlines()
    missing = set(tracked) - set(zipfile.ZipFile(wheel).namelist())
    assert not missing, f"the wheel lacks {sorted(missing)}"

    run(sys.executable, "-m", "venv", "--without-pip", "env")
    commands = Path("env/bin").absolute()
    run(*pip, "--python", commands / "python", "install", "--no-deps", wheel)
    (packages,) = Path("env").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    source = run(commands / "python", "-c", "import vrnet; print(vrnet.__file__)")
    assert Path(source.strip()).resolve().is_relative_to(packages.resolve()), source
    return commands


def try_predict(vrnet: Path) -> None:
    """A laminate gives the harmonic mean across its layers and the arithmetic mean along them."""
    for shape in ((32, 32), (16, 16, 16)):
        np.save("laminate.npy", np.indices(shape)[0] < shape[0] // 2)
        line = run(vrnet, "predict", "laminate.npy", "--conductivity", "1,10", "--json")
        exact = np.diag([20 / 11] + [5.5] * (len(shape) - 1))
        np.testing.assert_allclose(json.loads(line)["tensor"], exact, atol=0.01)


def try_app(vrnet: Path) -> None:
    """Only a browser tells a working page from a blank one."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    server = subprocess.Popen([vrnet, "app", "--port", str(port), "--no-show"])
    try:
        wait_for(server, port)
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page()
            page.goto(f"http://127.0.0.1:{port}/", timeout=1000 * PATIENCE)
            answer = page.get_by_role("cell", name=re.compile(r"^\d+\.\d+$"))
            answer.first.wait_for(timeout=1000 * PATIENCE)
    finally:
        server.kill()
        server.wait()


def wait_for(server: subprocess.Popen[bytes], port: int) -> None:
    deadline = time.monotonic() + PATIENCE
    while server.poll() is None and time.monotonic() < deadline:
        with socket.socket() as probe:
            if probe.connect_ex(("127.0.0.1", port)) == 0:
                return
        time.sleep(0.2)
    raise AssertionError("vrnet app did not start")


def main() -> None:
    os.environ.pop("PYTHONPATH", None)
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        vrnet = install() / "vrnet"
        try_predict(vrnet)
        try_app(vrnet)
    print("The installed wheel predicts and serves the dashboard.")


if __name__ == "__main__":
    main()
