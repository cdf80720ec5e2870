"""The upload's part of the sidebar: the button, the threshold with its preview, the options."""

from functools import partial
from typing import Any

import numpy as np
from bokeh.palettes import Greys256

from vrnet.generators import Control
from vrnet.ui.state.delivery import MAX_BYTES
from vrnet.ui.state.upload import READ_BY, Scan, Upload
from vrnet.ui.views import controls
from vrnet.ui.views.components import Markup, Uploader
from vrnet.ui.views.painter import Painter
from vrnet.ui.views.picture import middle_section, picture
from vrnet.ui.views.sliders import Slider
from vrnet.ui.views.theme import PHASE_COLOURS, STYLES, rgb

FORMATS = "PNG, JPEG, BMP, TIFF, zip of slices, NumPy, MATLAB, HDF5, VTK, raw or text"

_PREVIEW_PIXELS = 256
_THRESHOLD_HELP = "This grey and above is the upper phase. Several values give more phases."
_READING = {
    "shape": ("Shape", "Voxels along x, y and z, for a raw file.", "100, 100, 100"),
    "dtype": ("Data type", "The element type of a raw file.", "uint16"),
    "dataset": (
        "Dataset",
        "The array in an HDF5, .npz, .mat or VTK file, or a name in a zip.",
        "name",
    ),
    "index": ("Image number", "One image of a stack, counted from 0.", "0"),
    "axes": ("Axes", "The stored axes, slowest first, if the format's rule does not hold.", "zyx"),
    "spacing": ("Voxel size", "One length, or one per axis.", "1, 1, 2.5"),
}
_EDITS = {
    "crop": ("Crop", "start:stop for each axis, in voxels.", "0:64, 0:64, 10:74"),
    "merge": ("Merge labels", "The file's values that become one phase, joined by +.", "85+170"),
    "coarsen": ("Coarsen by", "Blocks of this many voxels a side become one, by majority.", "2"),
}


class UploadPanel:
    """Everything under the Upload button."""

    def __init__(self, upload: Upload, painter: Painter) -> None:
        self._upload, self._painter = upload, painter
        formats = f"{FORMATS}; up to {MAX_BYTES // 10**6} MB."
        button = Uploader(
            painter.act, upload.receive, label="Choose or drop files", description=formats
        )
        self._hint = Markup(f'<p class="quiet">{formats}</p>', margin=(0, 10))
        self._preview = Markup(margin=(4, 10, 0, 10))
        self._typed = controls.text(
            "Threshold", _THRESHOLD_HELP, sizing_mode=None, width=124, margin=(7, 4, 3, 10)
        )
        self._slider = Slider(painter, _control(None), self._slide, labelled=False)
        controls.on_change(painter, self._typed, partial(setattr, upload, "threshold"))
        self._threshold = controls.column(
            self._preview, controls.row(self._typed, self._slider.widget)
        )
        self._reading = controls.Folded(painter, "How to read the file", self._reading_options)
        self._edits = controls.Folded(
            painter, "Crop, merge, coarsen", partial(self._fields, _EDITS)
        )
        self.layout = controls.column(
            button, self._hint, self._threshold, self._edits.layout, self._reading.layout
        )
        painter.follow(upload, "scan threshold", self._draw)
        painter.follow(upload, "needs_option scan", self._reveal_options)

    def _reveal_options(self) -> None:
        """An option left over from an earlier file must not act unseen."""
        if any(getattr(self._upload, name) for name in ("needs_option", *READ_BY.split())):
            self._reading.open()

    def _draw(self) -> None:
        scan = self._upload.scan
        self._hint.visible, self._edits.layout.visible = scan is None, scan is not None
        self._threshold.visible = scan is not None and scan.volume.is_grey
        if scan is not None and scan.volume.is_grey:
            levels, control = self._upload.levels, _control(scan)
            self._preview.html = _preview(scan, levels)
            self._slider.show(levels[0], None if control == self._slider.control else control)
            typed = self._upload.threshold or f"{levels[0]:.7g}"
            self._typed.value = typed

    def _slide(self, level: float) -> None:
        whole = self._upload.scan is not None and self._upload.scan.volume.data.dtype.kind != "f"
        levels = [round(level) if whole else level, *self._upload.levels[1:]]
        self._upload.threshold = ", ".join(f"{level:.7g}" for level in levels)

    def _reading_options(self) -> list[Any]:
        boxes = {
            "stack": (
                "Files are slices of one volume",
                "They are stacked along z in natural order.",
            ),
            "labels": ("Every value is a phase", "No threshold, however many values there are."),
        }
        return self._fields(_READING) + [
            controls.bind(self._painter, controls.checkbox(*texts), self._upload, name)
            for name, texts in boxes.items()
        ]

    def _fields(self, options: dict[str, tuple[str, str, str]]) -> list[Any]:
        return [
            controls.bind(
                self._painter,
                controls.text(label, tip, placeholder=f"e.g. {example}"),
                self._upload,
                name,
            )
            for name, (label, tip, example) in options.items()
        ]


def _control(scan: Scan | None) -> Control:
    low, high = (scan.low, scan.high) if scan else (0, 1)
    return Control("threshold", "Threshold", low, high, low, _THRESHOLD_HELP)


def _preview(scan: Scan, levels: list[float]) -> str:
    """The middle slice in grey and as it is split, above the histogram with the thresholds."""
    volume, span = scan.volume, scan.high - scan.low
    section, _ = middle_section(volume.data, _PREVIEW_PIXELS)
    sides = np.multiply(volume.shape, volume.spacing).tolist()
    greys = 255 * (section.astype(float) - scan.low) / span
    phases = np.searchsorted(levels, section, side="right") % len(PHASE_COLOURS)
    pictures = picture(greys, rgb(Greys256), sides, "The middle slice in grey")
    pictures += picture(phases, rgb(PHASE_COLOURS), sides, "The middle slice after the threshold")
    heights = np.sqrt(scan.counts / scan.counts.max())
    bars = "".join(f"V{1 - height:.3f}h1" for height in heights)
    marks = "".join(f"M{len(heights) * (level - scan.low) / span:.2f} 0v1" for level in levels)
    return (
        f'<div class="preview">{pictures}</div><svg class="histogram" role="img" '
        f'viewBox="0 0 {len(heights)} 1" preserveAspectRatio="none" aria-label="Histogram">'
        f'<path d="M0 1{bars}V1z" fill="{STYLES["hill"].colour}"/>'
        f'<path d="{marks}" class="level"/></svg><p class="quiet ends"><span>{scan.low:.5g}</span>'
        f"<span>Otsu's choice: {scan.otsu:.5g}</span><span>{scan.high:.5g}</span></p>"
    )
