"""How quick and steady the dashboard is, in headless Chromium without a graphics card."""

import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import psutil

import vrnet

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "ui"))
from driver import Tab, dashboard, open_browser, quick_visit

# From a key press to the frame after the last card that a slider changes.
WATCH = """(chart) => { window.redrawn = new Promise((resolve) => {
    let pressed
    addEventListener("keydown", (key) => { pressed = key.timeStamp }, {once: true, capture: true})
    const stop = () => resolve(performance.now() - pressed)
    const report = () => requestAnimationFrame(() => setTimeout(stop))
    new MutationObserver((_, self) => { self.disconnect(); report() })
        .observe(chart, {subtree: true, attributes: true})
}) }"""


def row(what, value, target=""):
    print(f"| {what} | {value} | {target} |", flush=True)


def redraw(tab, slider, chart, presses=9):
    times = []
    tab.slider(slider).focus()
    for _ in range(presses):
        tab(f'svg[aria-label="{chart}"]').evaluate(WATCH)
        tab.page.keyboard.press("ArrowRight")
        times.append(tab.page.evaluate("window.redrawn"))
        tab.page.wait_for_timeout(100)
    return f"{median(times):.0f} ms"


def sliders(browser, url):
    opened, times = None, []
    for _ in range(3):
        if opened:
            opened.page.close()
        context, start = browser.new_context(), time.perf_counter()  # with an empty cache
        opened = Tab(context, url)
        opened(".matrix").wait_for()
        times.append(time.perf_counter() - start)
    row("First answer on screen", f"{median(times):.1f} s", "5 s")
    tab, sweep = opened, "Volume fraction of phase 1"
    tab.page.wait_for_timeout(1000)
    row("Conductivity slider, 2D", redraw(tab, "Conductivity of phase 1", sweep), "150 ms")
    tab.turn_to("Design")
    row("Descriptor slider, 2D", redraw(tab, "Connectivity", "Allowed region"), "150 ms")
    tab.turn_to("Explore")
    tab.choose("Example", "Aligned fibers (3D)")
    tab.press("Stiffness")
    tab("[data-drawn]").nth(1).wait_for()
    tab.page.wait_for_timeout(3000)
    row("Young's modulus slider, 3D", redraw(tab, "Young's modulus of phase 1", sweep), "150 ms")
    tab.page.close()


def large_upload(browser, url, folder):
    cell = vrnet.generate("spinodal", (64, 64, 64), 0.4).labels
    vrnet.save(vrnet.Microstructure(np.tile(cell, (4, 4, 4))), folder / "large.npy")
    tab = Tab(browser.new_context(), url + "?source=Upload")
    field, sweep = tab.view.get_by_label("Choose or drop files"), "Volume fraction of phase 1"
    field.wait_for(state="attached")
    start = time.perf_counter()
    field.set_input_files(folder / "large.npy")
    tab(".job").filter(has_text="Measuring").wait_for()
    meanwhile = redraw(tab, "Conductivity of phase 1", sweep, presses=3)
    tab(".matrix.size3").wait_for()
    row("256³ upload, until its answer", f"{time.perf_counter() - start:.1f} s")
    row("Conductivity slider meanwhile", meanwhile)
    tab.page.close()


def visits(url, count):
    times = []
    for _ in range(count):
        start = time.perf_counter()
        quick_visit(url)
        times.append(time.perf_counter() - start)
    return median(times)


def crowd(browser, url):
    alone = visits(url, 5)
    query = (
        "?family=gaussian_field&shape=512,512&size=0.03&fraction=0.5&physics=elasticity&young=1,1e9"
    )
    tab = Tab(browser.new_context(), url + query)
    tab.press("Verify")
    tab(".job").wait_for()
    row("Five visitors' pages during a solve, over without", f"{visits(url, 5) / alone:.1f} ×")
    assert tab(".job").count(), "The solve ended too soon to count."
    tab.page.close()


def memory(folder):
    brief = ("--unused-session-lifetime", "2000", "--check-unused-sessions", "1000")
    with dashboard(folder, *brief) as server:
        sizes = []
        for count in (10, 50):
            visits(f"{server.url}/app", count)
            time.sleep(5)
            sizes.append(psutil.Process(server.process.pid).memory_info().rss / 1e6)
    row("Server's memory before and after 50 visits", "{:.0f} MB, {:.0f} MB".format(*sizes))


def main():
    print("| what | measured | target |\n| --- | --- | --- |")
    executable = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with dashboard(folder) as server, open_browser(executable) as browser:
            url = f"{server.url}/app"
            quick_visit(url)
            sliders(browser, url)
            large_upload(browser, url, folder)
            crowd(browser, url)
        memory(folder)


if __name__ == "__main__":
    main()
