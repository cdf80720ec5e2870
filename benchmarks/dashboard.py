"""How quick and steady the dashboard is, in headless Chromium without a graphics card.

With --quick, only the first answer and the sliders.
"""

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

# From a key press to the frame after an element has changed: the numbers, then the last chart.
WATCH = """(element, name) => { window[name] = new Promise((resolve) => {
    let pressed
    addEventListener("keydown", (key) => { pressed = key.timeStamp }, {once: true, capture: true})
    const stop = () => resolve(performance.now() - pressed)
    const report = () => requestAnimationFrame(() => setTimeout(stop))
    const drawn = element.matches(".live-chart") && {attributeFilter: ["data-drawn"]}
    const before = element.dataset.drawn ?? element.textContent
    new MutationObserver((_, self) => {
        if ((element.dataset.drawn ?? element.textContent) === before) return
        self.disconnect()
        report()
    }).observe(element, drawn || {subtree: true, characterData: true, childList: true})
}) }"""
# Seconds from the request to the first paint, which has the answer, and to the live page's.
OPENING = """window.opening = new Promise((resolve) => {
    const live = () => document.readyState !== "loading" && !document.getElementById("first-look")
    const report = () => {
        const [paint] = performance.getEntriesByName("first-contentful-paint")
        resolve([paint.startTime / 1000, performance.now() / 1000])
    }
    const look = () => (live() ? setTimeout(report) : requestAnimationFrame(look))
    look()
})"""
SWEEP = "Over volume fraction"


def row(what, value, target=""):
    print(f"| {what} | {value} | {target} |", flush=True)


def follow(tab, slider, elements, presses=9, pause=800):
    """The median milliseconds from a step of the slider until each element has followed.

    The pause lets all of one step's drawing end before the next.
    """
    times = []
    tab.slider(slider).focus()
    for _ in range(presses):
        for number, element in enumerate(elements):
            element.evaluate(WATCH, f"changed{number}")
        tab.page.keyboard.press("ArrowRight")
        times.append([tab.page.evaluate(f"window.changed{n}") for n in range(len(elements))])
        tab.page.wait_for_timeout(pause)
    return ", ".join(f"{time:.0f} ms" for time in np.median(times, axis=0))


def drag(tab, slider, moves=60):
    """From the last of many quick moves until the server has drawn it."""
    return tab.slider(slider).evaluate(
        """async (input, moves) => {
            for (let n = 0; n < moves; n++) {
                input.value = n / moves
                input.dispatchEvent(new Event("input"))
                await new Promise((resolve) => setTimeout(resolve, 10))
            }
            const [start, last] = [performance.now(), (10 ** input.value).toPrecision(3)]
            while (Number(input.getAttribute("aria-valuetext")) !== Number(last)) {
                await new Promise((resolve) => setTimeout(resolve, 5))
            }
            return `${Math.round(performance.now() - start)} ms`
        }""",
        moves,
    )


def sliders(browser, url):
    tab, times = None, []
    for _ in range(3):
        if tab:
            tab.page.close()
        tab = Tab(browser.new_context(), "about:blank")  # with an empty cache
        tab.page.add_init_script(OPENING)
        tab.open(url)
        times.append(tab.page.evaluate("opening"))
    answer, controls = np.median(times, axis=0)
    row("First answer on screen", f"{answer:.1f} s", "3 s")
    row("Its controls", f"{controls:.1f} s")
    tab.page.wait_for_timeout(2000)
    slider, target = "Conductivity of phase 1", "150 ms, 300 ms"
    explore = [tab(".matrix"), tab.chart(SWEEP)]
    row("Conductivity slider, 2D: numbers, charts", follow(tab, slider, explore), target)
    row("After a drag of 60 moves, until the last is drawn", drag(tab, slider))

    tab.turn_to("Design")
    design = [tab("#predicted"), tab.chart("What the bounds allow")]
    row("Descriptor slider, 2D: numbers, charts", follow(tab, "Connectivity", design), target)

    tab.turn_to("Atlas")
    tab("#structures").wait_for()
    tab.page.wait_for_timeout(3000)
    redrawn = follow(tab, slider, [tab.chart("Property chart")], presses=5, pause=2500)
    row("Atlas, after a change of phases", redrawn, "1500 ms")

    tab.turn_to("Explore")
    tab.choose("Example", "Aligned fibers (3D)")
    tab.press("Stiffness")
    tab("#constants").wait_for()
    tab(".matrix.size6").wait_for()
    tab.page.wait_for_timeout(3000)
    slider, surface = "Young's modulus of phase 1", tab(".ramp")
    row("Young's modulus slider, 3D: numbers, charts", follow(tab, slider, explore), target)
    row("Its surface, which waits until the slider rests", follow(tab, slider, [surface]))
    tab.page.close()


def large_upload(browser, url, folder):
    cell = vrnet.generate("spinodal", (64, 64, 64), 0.4).labels
    vrnet.save(vrnet.Microstructure(np.tile(cell, (4, 4, 4))), folder / "large.npy")
    tab = Tab(browser.new_context(), url + "?source=Upload")
    field = tab.view.get_by_label("Choose or drop files")
    field.wait_for(state="attached")
    start = time.perf_counter()
    field.set_input_files(folder / "large.npy")
    tab(".matrix.size3").wait_for()
    row("256³ upload, until its answer", f"{time.perf_counter() - start:.1f} s")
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
        "&model=moments"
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
    print(f"Load before the run: {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores\n")
    print("| what | measured | target |\n| --- | --- | --- |")
    executable = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with dashboard(folder) as server, open_browser(executable) as browser:
            url = f"{server.url}/app"
            quick_visit(url)
            sliders(browser, url)
            if "--quick" in sys.argv:
                return
            large_upload(browser, url, folder)
            crowd(browser, url)
        memory(folder)


if __name__ == "__main__":
    main()
