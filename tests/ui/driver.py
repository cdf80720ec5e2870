"""A real server without OpenGL, and a real browser on it. The benchmark uses this too."""

import asyncio
import io
import json
import os
import re
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import urlopen

import numpy as np
import psutil
from PIL import Image
from playwright.sync_api import expect, sync_playwright
from tornado.httpclient import HTTPRequest
from tornado.websocket import websocket_connect

ROOT = Path(__file__).resolve().parents[2]
PATIENCE = int(os.environ.get("PATIENCE", 180))  # seconds, for a crowded machine
OPENGL = (
    "libEGL.so libEGL.so.1 libGL.so libGL.so.1 libGLX.so libGLX.so.0 libOpenGL.so libOpenGL.so.0 "
    "libOSMesa.so libOSMesa.so.6 libOSMesa.so.8"
)
SMALL = (1280, 720)
SOFTWARE_WEBGL = ["--enable-unsafe-swiftshader", "--disable-gpu"]

expect.set_options(timeout=1000 * PATIENCE)


def without_opengl(folder):
    """An environment in which every OpenGL library is an empty file."""
    for name in OPENGL.split():
        (folder / name).touch()
    hidden = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    paths = [str(folder), *filter(None, [os.environ.get("LD_LIBRARY_PATH")])]
    return hidden | {"LD_LIBRARY_PATH": os.pathsep.join(paths)}


def until(condition, what):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"Waited in vain for {what}."
        time.sleep(0.1)
    return value


def percent(locator):
    return float(locator.inner_text().removesuffix(" %")) / 100


class Server:
    """`python -m ARGUMENTS --port N`, with its output in `log`."""

    def __init__(self, folder, *arguments, cwd=ROOT, python=sys.executable, **environment):
        with socket.socket() as free:
            free.bind(("127.0.0.1", 0))
            self.port = free.getsockname()[1]
        self.url, self.log = f"http://localhost:{self.port}", folder / "server.log"
        with self.log.open("w") as log:
            self.process = subprocess.Popen(
                [python, "-m", *arguments, "--port", str(self.port)],
                cwd=cwd,
                env=without_opengl(folder) | environment,
                stdout=log,
                stderr=subprocess.STDOUT,
            )

    def __enter__(self):
        try:
            until(self._listens, "the server")
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.terminate()
        try:
            self.process.wait(20)
        finally:
            self.process.kill()

    def is_idle(self):
        return psutil.Process(self.process.pid).cpu_percent(1.5) < 3

    def _listens(self):
        assert self.process.poll() is None, self.log.read_text()
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


def dashboard(folder, *options, **environment):
    arguments = ("panel", "serve", "app/", "--address", "127.0.0.1", *options)
    return Server(folder, *arguments, **environment)


def quick_visit(url):
    """What a new visitor's browser would be sent, as text, without the cost of a browser."""
    with urlopen(url, timeout=PATIENCE) as response:
        token = re.search(r'"token":\s*"([^"]+)"', response.read().decode())[1]

    async def pull():
        address = urlparse(url)
        socket_url = f"ws://{address.netloc}{address.path.rstrip('/')}/ws"
        request = HTTPRequest(socket_url, connect_timeout=PATIENCE, request_timeout=PATIENCE)
        link = await websocket_connect(request, subprotocols=["bokeh", token])
        for _ in range(3):  # the header, metadata and content of the server's greeting
            await link.read_message()
        for part in (json.dumps({"msgid": "1", "msgtype": "PULL-DOC-REQ"}), "{}", "{}"):
            await link.write_message(part)
        while (message := await link.read_message()) is not None and '"roots"' not in message:
            pass
        link.close()
        await asyncio.sleep(0.01)
        return message

    with ThreadPoolExecutor(1) as thread:  # Playwright owns this thread's event loop
        return thread.submit(asyncio.run, asyncio.wait_for(pull(), PATIENCE)).result()


@contextmanager
def open_browser(executable):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=SOFTWARE_WEBGL)
        yield browser
        browser.close()


class Tab:
    """A visitor. `complaints` collects console errors, and requests to other machines."""

    def __init__(self, context, url, size=(1440, 900)):
        self.page, self.complaints = context.new_page(), []
        self.page.set_default_timeout(1000 * PATIENCE)
        self.page.set_viewport_size({"width": size[0], "height": size[1]})
        self.page.on("pageerror", lambda error: self.complaints.append(str(error)))
        self.page.on("console", self._console)
        self.page.on("request", self._request)
        self.view = self.page  # or a frame in it
        self.open(url)

    def open(self, url):
        """Wait until the live page has replaced the one in the HTML."""
        self.page.goto(url)
        self.page.locator("#first-look").wait_for(state="detached")

    def _console(self, message):
        if message.type == "error":
            self.complaints.append(f"{message.text} at {message.location['url']}")

    def _request(self, request):
        address = urlparse(request.url)
        if address.scheme.startswith("http") and address.hostname not in ("localhost", "127.0.0.1"):
            self.complaints.append(f"outside request to {request.url}")

    def __call__(self, selector):
        return self.view.locator(selector).filter(visible=True)

    def until(self, condition, what):
        """Unlike the function `until`, this lets the browser's events in."""
        return until(lambda: self.page.wait_for_timeout(1) or condition(), what)

    def press(self, label):
        self(f'button:text-is("{label}")').first.click()

    def turn_to(self, page):
        self.view.get_by_role("tab", name=page).click()

    def type(self, label, text):
        field = self.view.get_by_role("textbox", name=label).filter(visible=True).first
        field.fill(str(text))
        field.press("Enter")

    def choose(self, label, option):
        self(f'select[aria-label="{label}"]').first.select_option(label=option)

    def slider(self, label):
        return self.view.get_by_role("slider", name=label, exact=True)

    def upload(self, label, files):
        """`files` maps names to bytes."""
        field = self.view.get_by_label(label)
        expect(field).to_be_enabled()
        field.set_input_files(
            [
                {"name": n, "mimeType": "application/octet-stream", "buffer": b}
                for n, b in files.items()
            ]
        )

    def download(self, folder, click):
        with self.page.expect_download() as started:
            click()
        path = folder / started.value.suggested_filename
        started.value.save_as(path)
        return path

    def download_as(self, folder, item):
        """Press a format in the download dialog, which is opened first if need be."""
        if not self("[role=dialog]").count():
            self.press("Download")
        return self.download(folder, lambda: self.press(item))

    def tensor(self, method="network"):
        entries = [float(text) for text in self(f".matrix .{method}").all_text_contents()]
        return np.reshape(entries, (round(len(entries) ** 0.5),) * 2)

    def shows(self, tensor, method="network"):
        """Wait for this tensor, to the digits that the page gives.

        The page's network may have taken more steps than `predict`, which stops within 0.5 %.
        """
        slack = (0.007 if method == "network" else 1e-3) * np.abs(tensor).max()

        def matches():
            shown = self.tensor(method)
            return shown.shape == tensor.shape and np.abs(shown - tensor).max() <= slack

        self.until(matches, f"the tensor {tensor}")

    def colours(self, element):
        return np.asarray(Image.open(io.BytesIO(element.screenshot())), int).T[:3]

    def shows_voxels(self, scene):
        """Whether a tenth of a 3D view has the yellow of phase 1."""
        red, green, blue = self.colours(scene)
        return ((red > green) & (green > blue + 30)).mean() > 0.1

    def turn(self, scene):
        """Drag a 3D view. vtk.js ignores moves that come slowly, so they are sent at once."""
        scene.hover()
        self.page.mouse.down()
        scene.evaluate("""(scene) => {
            const {left, top} = scene.getBoundingClientRect()
            for (const x of [170, 200, 240]) scene.dispatchEvent(new PointerEvent("pointermove",
                {pointerType: "mouse", pointerId: 1, clientX: left + x, clientY: top + 150}))
        }""")
        self.page.mouse.up()

    def chart(self, title):
        return self(f'.live-chart[aria-label="{title}"]')

    def plotted(self, chart, name):
        """The heights of the points that a chart calls `name` under the mouse."""
        titles, heights = self.chart(chart).evaluate(
            "e => ['title', 'second'].map((n) => [...e.figure?.points.get_column(n) ?? []])"
        )
        return np.array([float(y) for t, y in zip(titles, heights, strict=True) if name in t])

    def plots(self, chart, name, heights):
        """Wait for these points. A chart follows the numbers a moment later."""

        def matches():
            shown = self.plotted(chart, name)
            return shown.shape == heights.shape and np.allclose(shown, heights, rtol=0.01)

        self.until(matches, f"the points {heights}")

    def is_on_first_screen(self, element):
        box = element.bounding_box()
        return 0 <= box["y"] <= self.page.viewport_size["height"] - box["height"]

    def keep_picture(self, name):
        """Save a screenshot in the folder of the setting SCREENSHOTS, in both themes and sizes."""
        if not (folder := os.environ.get("SCREENSHOTS")):
            return
        before = self.page.viewport_size
        for theme in ("light", "dark"):
            for width, height in (SMALL, (1440, 900)):
                self.page.set_viewport_size({"width": width, "height": height})
                self.page.wait_for_timeout(2500)
                self.page.screenshot(path=Path(folder, f"{name}-{theme}-{width}.png"))
            self.view.get_by_label("Toggle theme").dispatch_event("click")
        self.page.set_viewport_size(before)
