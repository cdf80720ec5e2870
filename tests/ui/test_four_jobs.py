"""The four jobs of docs/guide.md, in a browser of 1280 × 720, checked against the library.

With SCREENSHOTS=folder each job saves its pictures there, in both themes and two sizes.
"""

import re

import numpy as np
import pytest
import pyvista
from driver import SMALL, percent
from numpy.testing import assert_allclose
from playwright.sync_api import expect
from ui_files import png

import vrnet

UPLOAD = "Choose or drop files"


def numbers(locator):
    return np.array(re.findall(r"-?\d[\d.]*", locator.inner_text()), float)


def test_an_electrode_gives_its_tortuosity_with_the_whole_error(visit, samples):
    path = samples / "taufactor" / "electrode.tiff"
    tab = visit("?source=Upload", SMALL)
    tab.view.get_by_label(UPLOAD).set_input_files(path)
    tab.press("Clean, crop, merge, coarsen")
    tab.type("Crop", "0:48, 0:48, 0:48")  # the whole takes minutes
    expect(tab("#provenance")).to_contain_text("48 × 48 × 48")
    for label in (1, 2):
        tab.choose(f"Material of phase {label}", "Void")
    expect(tab("#factors")).to_be_visible()
    tab.press("Mirror the edges")
    expect(tab(".note").filter(has_text="mirrored")).to_be_visible()
    tab("#trust summary").click()
    tab.press("Estimate it")
    expect(tab("#trust summary")).to_contain_text("The whole error")

    whole = vrnet.uncertainty(vrnet.load(path, crop=[(0, 48)] * 3), (1, 0, 0), boundary="mirror")
    shown, _, low, high = (numbers(tab("#factors tr").nth(row)) for row in range(1, 5))
    assert_allclose(shown, whole.result.tortuosity_factor, rtol=1e-3)
    assert (low <= shown * 1.001).all()
    assert (shown < high).all()
    assert percent(tab("#trust .grid")) == pytest.approx(whole.grid, rel=0.06)
    assert percent(tab("#trust .sample")) == pytest.approx(whole.sample, rel=0.06)
    tab.keep_picture("tortuosity")


def test_a_fibre_cross_section_gives_an_abaqus_card(visit, tmp_path):
    section = vrnet.generate("circles", (96, 96), 0.55, size=0.16, overlap=-0.08)
    tab = visit("?source=Upload", SMALL)
    tab.upload(UPLOAD, {"ply.png": png(section)})
    expect(tab("h3").get_by_text("ply.png")).to_be_visible()
    tab.press("Stiffness")
    tab.choose("Material of phase 0", "Epoxy")
    tab.choose("Material of phase 1", "Carbon fibre")
    expect(tab("#source")).to_contain_text("extruded along z")
    card = tab.download_as(tmp_path, "Abaqus").read_text()

    ply = {"phases": ("epoxy", "carbon-fibre@z"), "plane": "extruded"}
    results = [vrnet.solve(section, **ply, physics=p) for p in ("elasticity", "conduction")]
    results[0].save(tmp_path / "expected.inp", results[1], name="ply")
    expected = (tmp_path / "expected.inp").read_text()

    def data(text):
        lines = [line for line in text.splitlines() if not line.startswith("*")]
        return np.array(re.findall(r"[-+\d.eE]+", " ".join(lines)), float)

    def keywords(text):
        return re.findall(r"^\*\w.*", text, re.MULTILINE)

    assert keywords(card) == keywords(expected)
    large = np.abs(data(expected)) > 1e8
    assert_allclose(data(card)[large], data(expected)[large], rtol=0.01)
    tab.shows(results[0].tensor / 1e9, "solver")
    assert numbers(tab("#constants .young"))[2] == pytest.approx(
        results[0].constants["young_z"] / 1e9, rel=1e-3
    )
    tab.keep_picture("card")


def test_the_best_conductor_of_copper_in_epoxy_goes_from_the_atlas_to_an_stl(visit, tmp_path):
    tab = visit("?page=Atlas", SMALL)
    tab.choose("Material of phase 0", "Epoxy")
    tab.choose("Material of phase 1", "Copper")
    tab.choose("Dimension", "3D")
    tab.type("Fraction up to", "30 %")
    table = vrnet.atlas(phases=("epoxy", "copper"), dim=3).query("fraction <= 0.3")
    best = table.sort_values("largest_conductivity").iloc[-1]
    first = tab("#structures tbody tr").first
    expect(first).to_have_attribute("data-value", str(best.name))
    tab.keep_picture("atlas")
    first.locator(".name").click()

    ms = vrnet.generate(**best.recipe)
    expect(tab("#phases")).to_contain_text(f"Copper: {100 * ms.fraction:.1f} %")
    solved = vrnet.solve(ms, phases=("epoxy", "copper"), physics="conduction")
    assert numbers(tab("#eigenvalues tr").last)[0] == pytest.approx(solved.eigenvalues[-1], 0.03)
    tab.press("Download")
    tab.type("Size of a cell, mm", 10)
    tab.keep_picture("print")
    surface = pyvista.read(tab.download_as(tmp_path, "STL"))
    assert surface.n_open_edges == 0
    assert surface.volume / 10**3 == pytest.approx(ms.fraction, abs=0.005)


def test_a_stiff_insulating_lattice_gives_a_front_a_figure_and_a_script(
    visit, tmp_path, monkeypatch
):
    tab = visit("?page=Design&physics=elasticity", SMALL)
    tab.choose("Material of phase 0", "Void")
    tab.choose("Material of phase 1", "Titanium")
    tab.press("Best")
    tab.choose("Aim", "Bulk modulus, GPa")
    tab.type("Value of limit 1", 0.6)
    tab.choose("Kind", "Honeycomb")
    tab.choose("Keep connected", "Titanium connected")
    tab.choose("Resolution", "32² voxels")
    tab.choose("Points of a front", "Front of 3")
    tab.press("Trade-off front")
    front = tab.chart("Trade-off front")
    tab.until(lambda: len(tab.plotted("Trade-off front", "Trade-off ")) >= 3, "the front")
    stiff, conducting = (
        np.array(tab(f".design .{name}").all_inner_texts(), float)
        for name in ("bulk", "mean_conductivity")
    )
    assert stiff.min() > 0, "A lattice has fallen apart."
    assert (np.diff(conducting[np.argsort(stiff)]) >= 0).all(), "A design beats another in both."
    front.scroll_into_view_if_needed()
    tab.keep_picture("front")

    front.get_by_label("Download the chart").click()
    figure = tab.download(tmp_path, front.get_by_text("SVG").click).read_text()
    assert "Bulk modulus, GPa" in figure
    tab.press("Copy as Python")
    monkeypatch.chdir(tmp_path)
    exec(tab("[role=dialog] pre").inner_text(), found := {})
    assert_allclose([d.values["bulk"] / 1e9 for d in found["designs"]], stiff, rtol=1e-3)
    assert {d.settings["family"] for d in found["designs"]} == {"honeycomb"}
    assert (tmp_path / "front.svg").stat().st_size > 1000
