"""What an engineer does, in a real browser, with the page's numbers checked against the library."""

import json

import numpy as np
import pytest
import tifffile
from driver import SMALL, Tab, dashboard, percent, quick_visit, until
from numpy.testing import assert_allclose, assert_array_equal
from playwright.sync_api import expect
from ui_files import grey_stack, png

import vrnet
from vrnet.elastic import stiffest_direction
from vrnet.generators import GALLERY
from vrnet.tensors import relative_error, rotation
from vrnet.ui.state.delivery import MAX_BYTES

FIRST = vrnet.generate(**GALLERY["Tilted ellipses"])
UPLOAD = "Choose or drop files"


def test_a_grey_scan_is_thresholded_predicted_verified_and_downloaded(visit, tmp_path):
    (scan := tmp_path / "ct.tif").write_bytes(grey_stack())
    tab = visit()
    tab.shows(vrnet.predict(FIRST, (1, 20)).tensor)
    tab.press("Upload")
    tab.upload(UPLOAD, {"ct.tif": scan.read_bytes()})
    tab.shows(vrnet.predict(vrnet.load(scan), (1, 20)).tensor)

    preview = tab(".preview img").last
    before = preview.get_attribute("src")
    tab.type("Threshold", 150)
    expect(tab("#provenance")).to_contain_text("threshold 150")
    tab.slider("Threshold").press("ArrowRight")
    expect(tab("#provenance")).to_contain_text("threshold 151")
    assert preview.get_attribute("src") != before

    tab.type("Conductivity of phase 0", "0,5")
    tab.type("Conductivity of phase 1", "1.2e1")
    ms = vrnet.load(scan, threshold=151)
    predicted, solved = vrnet.predict(ms, (0.5, 12)), vrnet.solve(ms, (0.5, 12))
    tab.shows(predicted.tensor)
    tab.press("Verify")
    tab.shows(solved.tensor, "solver")
    expect(tab("#source")).to_have_text("By the solver")
    tab("#trust summary").click()
    error = percent(tab(".off"))
    tab.choose("Slice", "Slice across y")
    expect(tab.chart("Flux, W/m²")).to_be_visible()

    records = json.loads(tab.download_as(tmp_path, "Result as JSON").read_text())
    tensors = np.array([record["tensor"] for record in records])
    assert_allclose(tensors[1], solved.tensor, atol=1e-3)
    assert error == pytest.approx(relative_error(*tensors), rel=0.06, abs=1e-6)
    assert (records[1]["file"], records[1]["source"]["threshold"]) == ("ct.tif", 151)

    tab.until(lambda: "visit=" in tab.page.url and "12.0" in tab.page.url, "the link")
    tab.page.reload()
    tab.shows(solved.tensor, "solver")
    expect(tab("#provenance")).to_contain_text("threshold 151")


def test_fibers_move_the_eigenvalues_and_a_link_keeps_them(visit):
    tab = visit("?source=Generate")
    tab.choose("Family", "Fibers")
    recipe = {"family": "fibers", "shape": (160, 160), "seed": 1, "orientation": 30}
    tab.shows(vrnet.predict(vrnet.generate(**recipe, fraction=0.35), (1, 20)).tensor)
    for _ in range(5):
        tab.slider("Volume fraction").press("ArrowRight")
    unaligned = vrnet.predict(vrnet.generate(**recipe, fraction=0.4), (1, 20))
    tab.shows(unaligned.tensor)
    tab.plots("Eigenvalues", "VRNet", unaligned.eigenvalues)

    tab.slider("Aligned within").press("Home")
    aligned = vrnet.predict(vrnet.generate(**recipe, fraction=0.4, alignment=0), (1, 20))
    tab.shows(aligned.tensor)
    tab.plots("Eigenvalues", "VRNet", aligned.eigenvalues)
    smallest, largest = aligned.eigenvalues
    assert aligned.reuss[0, 0] < smallest < unaligned.eigenvalues[0]
    assert unaligned.eigenvalues[1] < largest < aligned.voigt[0, 0]

    tab.until(lambda: "alignment=0" in tab.page.url, "the link")
    tab.page.reload()
    tab.shows(aligned.tensor)


def test_a_material_is_designed_to_conduct_three_times_better_along_30_degrees(visit, tmp_path):
    tab = visit("?page=Design&design_side=64&design_holds=False", SMALL)
    assert tab.is_on_first_screen(tab('button:text-is("Realize")'))
    tab.type("Across it", 2)
    tab.type("Ratio", 3)
    expect(tab.view.get_by_role("textbox", name="Along the axis")).to_have_value("6")
    tab.type("Angle", 30)
    tab.view.get_by_label("Lock volume fraction").check()
    expect(tab(".good")).to_contain_text("at the locked fraction")
    target = rotation(30) @ np.diag([6, 2]) @ rotation(30).T
    start = relative_error(vrnet.predict(FIRST, (1, 20)).tensor, target)
    assert percent(tab("#miss")) == pytest.approx(start, abs=0.015)

    tab.press("Optimize")
    tab.until(lambda: len(tab.plotted("Optimizer's path", "VRNet")), "the optimizer")
    assert tab.plotted("Optimizer's path", "VRNet")[-1] < 0.5
    expect(tab("#plan")).to_contain_text("keeps volume fraction 0.35, and may change anisotropy")
    tab.choose("Designs", "2 designs")
    tab.press("Realize")
    expect(tab(".design")).to_have_count(2)
    ms = vrnet.load(tab.download_as(tmp_path, "PNG"))
    solved = vrnet.solve(ms, (1, 20)).tensor
    miss = relative_error(solved, target)
    assert miss < 0.005
    assert percent(tab(".miss").first) == pytest.approx(miss, abs=2e-4)
    assert ms.fraction == pytest.approx(FIRST.fraction, abs=0.005)

    tab.press("Open in Explore")
    tab.shows(solved, "solver")
    tab.until(lambda: tab.is_on_first_screen(tab(".matrix")), "the top of the page")
    assert tab.is_on_first_screen(tab("#eigenvalues"))


def test_ten_images_are_sorted_and_one_is_opened(visit, tmp_path):
    fractions = np.random.default_rng(0).permutation(np.linspace(0.1, 0.8, 10))
    names = [*(f"{n}.png" for n in range(9)), "<b>x</b>.png"]
    cells = {
        n: vrnet.generate("spinodal", (48, 40), f) for n, f in zip(names, fractions, strict=True)
    }
    results = {name: vrnet.predict(ms, (1, 20)) for name, ms in cells.items()}
    order = sorted(names, key=lambda name: -results[name].eigenvalues[-1])
    tab = visit("?page=Compare")
    tab.upload("Add files", {name: png(ms) for name, ms in cells.items()})
    tab.until(lambda: len(tab.plotted("Property chart", ".png")) == 10, "ten marks")
    tab.press("Largest")
    expect(tab("#entries .name")).to_have_text(order)
    shown = [float(text) for text in tab("#entries td:nth-child(5)").all_inner_texts()]
    assert_allclose(shown, [results[name].eigenvalues[-1] for name in order], rtol=0.01)

    tab("#entries .name").nth(order.index(names[-1])).click()
    tab.shows(results[names[-1]].tensor)
    expect(tab("h3").get_by_text(names[-1])).to_be_visible()
    for _ in range(2):  # the same download again must arrive too
        saved = tab.download_as(tmp_path, "TIFF")
    assert_array_equal(vrnet.load(saved).labels, cells[names[-1]].labels)


def test_the_stiffest_direction_is_found_and_volumes_can_be_turned(visit):
    tab = visit("?family=fibers&shape=32,32,32&size=0.15&alignment=5&orientation=40&tilt=20")
    ms = vrnet.generate("fibers", (32, 32, 32), size=0.15, alignment=5, orientation=40, tilt=20)
    assert tab.shows_voxels(tab("div[data-drawn]"))
    letter = tab("div[data-drawn] span").first
    place = letter.get_attribute("style")
    tab.turn(tab("div[data-drawn]"))
    expect(letter).not_to_have_attribute("style", place)

    tab.press("Stiffness")
    result = vrnet.predict(ms, young=(1, 10), poisson=(0.3, 0.2))
    tab.shows(result.tensor)
    direction, modulus = stiffest_direction(result.tensor)
    assert_allclose(json.loads(f"[{tab('#stiffest').inner_text()[1:-1]}]"), direction, atol=0.02)
    assert float(tab("#young").inner_text()) == pytest.approx(modulus, rel=0.01)
    tab.plots("Eigenvalues", "VRNet", result.eigenvalues)
    expect(tab("div[data-drawn]")).to_have_count(2)
    tab.press("show Voigt")
    tab.shows(result.voigt_notation)


def test_a_broken_or_oversized_file_gets_a_message_and_changes_nothing(visit, tmp_path):
    tab = visit("?source=Upload")
    tab.upload(UPLOAD, {"cut.tif": grey_stack()[:300]})
    expect(tab("[role=alert]")).to_contain_text("cut.tif: ")
    assert "/" not in tab("[role=alert]").inner_text()
    assert (tab.colours(tab("[role=alert] span")).max(0) < 90).any(), "The text is not dark."
    for _ in range(6):  # the options open each time that they are needed
        tab.upload(UPLOAD, {"core.raw": bytes(range(7)) * 11})
        expect(tab.view.get_by_role("textbox", name="Shape")).to_be_visible()
        tab.press("How to read the file")
        expect(tab('button:text-is("How to read the file")')).to_have_attribute(
            "aria-expanded", "false"
        )
        expect(tab.view.get_by_role("textbox", name="Shape")).to_be_hidden()
    with (huge := tmp_path / "huge.raw").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    tab.view.get_by_label(UPLOAD).set_input_files(huge)
    expect(tab("[role=alert]")).to_contain_text("the page takes 512 MB")
    tab.type("Conductivity of phase 1", "-3")
    expect(tab("[role=alert]")).to_contain_text("0 or more")
    expect(tab.view.get_by_role("textbox", name="Conductivity of phase 1")).to_have_value("20")
    tab.shows(vrnet.predict(FIRST, (1, 20)).tensor)
    expect(tab("h3").get_by_text("Tilted ellipses")).to_be_visible()


def test_real_files_and_a_256_cubed_stack_upload(visit, samples, tmp_path):
    tab = visit("?source=Upload&conductivity=1,10")
    for path in (samples / "DeePore" / "Sample.png", next(samples.glob("OpenImpala/*_1bit.tif"))):
        tab.upload(UPLOAD, {path.name: path.read_bytes()})
        tab.shows(vrnet.predict(vrnet.load(path), (1, 10)).tensor)
    layers = np.zeros((256, 256, 256), np.uint16)  # 34 MB, past the server's largest message
    layers[:64] = 1000
    tifffile.imwrite(tmp_path / "layers.tif", layers)
    tab.view.get_by_label(UPLOAD).set_input_files(tmp_path / "layers.tif")
    tab.shows(np.diag([3.25, 3.25, 1 / (0.75 + 0.25 / 10)]))
    expect(tab("#provenance")).to_contain_text("drawn with one voxel in 3")


def test_a_long_solve_leaves_others_served_and_stops_on_cancel_or_with_its_tab(visit, server):
    hard = vrnet.generate("gaussian_field", (1024, 1024), 0.5, size=0.004)
    tab = visit("?source=Upload&physics=elasticity&young=1,1e9&model=moments")
    tab.upload(UPLOAD, {"confidential.png": png(hard)})
    expect(tab("h3").get_by_text("confidential.png")).to_be_visible()
    solving = tab(".job").filter(has_text="Solving")
    tab.press("Verify")
    expect(solving).to_contain_text("step")
    for _ in range(5):
        page = quick_visit(f"{server.url}/app")
        assert "Tilted ellipses" in page
        assert "confidential" not in page
    expect(solving).to_be_visible()
    tab.press("Cancel")
    expect(solving).to_have_count(0)
    assert tab(".matrix .solver").count() == 0

    tab.press("Verify")
    expect(solving).to_be_visible()
    tab.page.close()
    until(server.is_idle, "the solve to stop")


def test_a_page_whose_server_is_gone_says_so_and_takes_no_input(context, tmp_path):
    with dashboard(tmp_path) as brief:
        tab = Tab(context, f"{brief.url}/app?example=Packed+circles")
        tab(".matrix").wait_for()
    expect(tab("dialog.offline")).to_contain_text("The server does not answer")
    assert tab("dialog.offline").evaluate("dialog => dialog.matches(':modal')")
    tab.page.close()


def test_the_answer_is_in_the_html_before_any_script_has_loaded(server, context):
    tab = Tab(context, "about:blank")
    tab.page.route("**/*.js*", lambda request: request.abort())
    tab.page.goto(f"{server.url}/app?conductivity=2,7&theme=dark")
    tab.shows(vrnet.predict(FIRST, (2, 7)).tensor)
    assert np.median(tab.colours(tab("section").last)) < 60, "The card is not dark."
    tab.page.close()


def test_escape_closes_a_dialog(visit):
    tab = visit()
    tab.press("Workspace")
    assert tab("[role=dialog]").bounding_box()["width"] < 500
    tab.page.keyboard.press("Escape")
    expect(tab("[role=dialog]")).to_have_count(0)


def test_dragging_the_star_moves_the_target(visit):
    tab = visit("?page=Design")
    tab.type("Along the axis", 5)
    chart = tab.chart("What the bounds allow")
    tab.type("Across it", 3)
    tab.plots("What the bounds allow", "Target", np.array([3.0]))
    box = chart.bounding_box()

    def star():
        red, green, blue = tab.colours(chart)[..., : int(0.8 * box["height"])]
        return np.argwhere((red > green + 50) & (blue > red + 30))

    tab.page.wait_for_timeout(300)
    x, y = np.median(tab.until(lambda: star().tolist(), "the star"), axis=0) + [
        box[a] for a in "xy"
    ]
    tab.page.mouse.move(x, y)
    tab.page.mouse.down()
    tab.page.mouse.move(x - 40, y - 30, steps=4)
    tab.page.mouse.up()
    along, across = (tab(f'input[aria-label="{n}"]').first for n in ("Along the axis", "Across it"))
    tab.until(lambda: float(along.input_value()) < 4.3, "a lower target along the axis")
    tab.until(lambda: float(across.input_value()) > 3.7, "a higher target across it")
