"""Pages and plots in a real JupyterLab, with no internet and no OpenGL on the server."""

import json
import secrets

import nbformat
import numpy as np
from driver import Server, Tab, open_browser
from playwright.sync_api import expect

import vrnet

CELLS = (
    "import vrnet\nms = vrnet.generate('spinodal', (16, 16, 16), size=0.3)\nms.plot()",
    "page = vrnet.ui.explore_page(ms, conductivity=(1, 10))\npage",
    "print('read back', page.study.result.tensor.tolist())\n"
    "page.settings.conductivity = (2, 3)\n"
    "page.study.result.plot()",
)


def test_a_page_in_a_cell_shows_3d_and_shares_its_state(chromium, tmp_path):
    cells = [nbformat.v4.new_code_cell(source) for source in CELLS]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3", "language": "python"}}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata=kernel), tmp_path / "try.ipynb")
    ms, token = vrnet.generate("spinodal", (16, 16, 16), size=0.3), secrets.token_hex()
    options = (
        "--no-browser --allow-root --ip 127.0.0.1 --LabApp.news_url=None "
        "--LabApp.extension_manager=readonly "
        "--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"
    )
    homes = ("JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR")
    private = {name: str(tmp_path / name) for name in homes} | {"JUPYTER_TOKEN": token}
    with (
        Server(tmp_path, "jupyterlab", *options.split(), cwd=tmp_path, **private) as lab,
        open_browser(chromium) as browser,
    ):
        address = f"{lab.url}/doc/tree/try.ipynb?token={token}"
        tab = Tab(browser.new_context(), address, size=(1440, 2000))
        notebook = tab.page

        def run(cell):
            prompt = notebook.locator(".jp-InputPrompt").nth(cell)

            def accepted():  # a request that comes before the kernel does is dropped
                notebook.locator(".cm-content").nth(cell).press("Control+Enter")
                notebook.wait_for_timeout(2000)
                return prompt.inner_text() != "[ ]:"

            tab.until(accepted, "the kernel")

        expect(notebook.get_by_text("| Idle")).to_be_visible()
        run(0)
        assert tab.shows_voxels(notebook.frame_locator("[title=Voxels]").locator("[data-drawn]"))
        run(1)
        tab.view = notebook.frame_locator("iframe[title=VRNet]")
        tab.shows(vrnet.predict(ms, (1, 10)).tensor)
        assert tab.shows_voxels(tab("[data-drawn]"))

        tab.type("κ, phase 1", 5)
        tab.shows(vrnet.predict(ms, (1, 5)).tensor)
        run(2)
        printed = notebook.locator(".jp-OutputArea-output", has_text="read back").inner_text()
        read = json.loads(printed.removeprefix("read back"))
        np.testing.assert_allclose(read, vrnet.predict(ms, (1, 5)).tensor, atol=1e-6)
        tab.shows(vrnet.predict(ms, (2, 3)).tensor)
        expect(notebook.locator(".vrnet-plot svg[aria-label=Eigenvalues]")).to_be_visible()
        assert tab.complaints == []
