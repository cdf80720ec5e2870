"""Numbers, names and legends as HTML. All text that comes from a user is escaped here."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from html import escape
from typing import Any

import numpy as np

from vrnet._core.microstructure import Microstructure
from vrnet.formats.assembly import AXES_IN_WORDS
from vrnet.formats.request import STACK_AXES
from vrnet.plotting import PHASE_COLOURS, STYLES, html_page
from vrnet.ui.state.wording import CONTROLS, advice_of, worded

static_text = partial(html_page.static_text, package="vrnet.ui.views")


def number(value: float, digits: int = 4) -> str:
    """With that many significant digits, and no exponent where people would write none."""
    if value and 10**digits <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".") if value else "0"


def percent(share: float) -> str:
    """A share such as an error, to two significant digits, and at least 0.0001 %."""
    if share < 1e-6:
        return "0.0001 %"
    return f"{100 * share:.0f} %" if share >= 0.995 else f"{number(100 * share, 2)} %"


def direction(vector: np.ndarray) -> str:
    """An angle from x in 2D, and the unit vector in 3D."""
    if len(vector) == 2:
        tenths = round(10 * float(np.degrees(np.arctan2(vector[1], vector[0]))))
        return f"{(900 - (900 - tenths) % 1800) / 10:.1f}°"
    return "(" + ", ".join(f"{round(part, 2) + 0:.2f}" for part in vector.tolist()) + ")"


def grid_size(side: int, dim: int) -> str:
    """Such as 64³."""
    return f"{side}{'²' if dim == 2 else '³'}"


def ink(role: str) -> str:
    """The style of text in a role's colour, drawn towards the page's own so that it reads well."""
    return f'style="color:color-mix(in srgb, {STYLES[role].colour} 82%, currentColor)"'


def coloured(role: str, text: str, tag: str = "b") -> str:
    """Text in the colour of a role."""
    return f"<{tag} {ink(role)}>{escape(text)}</{tag}>"


def swatch(phase: int) -> str:
    """A square in the colour of a phase."""
    return f'<i class="swatch" style="background:{PHASE_COLOURS[phase % len(PHASE_COLOURS)]}"></i>'


def file_value(ms: Microstructure, label: int) -> str:
    """Plain text: what the file calls a label, if that is not its number."""
    own = ms.values[label] if ms.values and label < len(ms.values) else label
    return "" if own == label else f"value {own}"


def caption(ms: Microstructure, step: int, titles: Sequence[str], remark: str = "") -> str:
    """The phases with their shares, and which axes, threshold and edits were used."""
    shares = ""
    for label, share in enumerate(ms.fractions[: ms.phases]):
        name = f"{titles[label]} ({own})" if (own := file_value(ms, label)) else titles[label]
        shares += f"<span>{swatch(label)}{escape(name)}: {100 * share:.1f} %</span>"
    facts = [" × ".join(map(str, ms.shape)) + " voxels"]
    if axes := ms.source.get("axes"):
        stacked = axes == AXES_IN_WORDS[STACK_AXES]  # a page has y up, but the view has z up
        facts.append("the file's pages lie flat, stacked along z" if stacked else axes)
    if ms.source.get("threshold") is not None:
        facts.append(f"threshold {ms.source['threshold']}")
    facts += map(str, ms.source.get("edits", []))
    if step > 1:
        facts.append(f"drawn with one voxel in {step} per axis")
    return (
        f'<div class="legend" id="phases">{shares}</div>'
        f'<p class="quiet" id="provenance">{escape("; ".join(map(str, facts)))}. {remark}</p>'
    )


def picture(address: str, sides: Sequence[float], alt: str) -> str:
    """An image in the proportions of `sides`, in a square frame."""
    width, height = 100 * np.divide(sides[:2], max(sides[:2]))
    return (
        f'<div class="picture"><img alt="{escape(alt)}" src="{address}" '
        f'style="width:{width:.2f}%;aspect-ratio:{width / height:.5g}"></div>'
    )


def ramp(palette: Sequence[str], low: float, high: float, unit: str = "") -> str:
    """A colour bar between its two end values."""
    colours = ",".join(palette[:: len(palette) // 15])
    return (
        f'<div class="ramp">{number(low, 3)}'
        f'<i style="background:linear-gradient(90deg,{colours})"></i>'
        f"{number(high, 3)} {'' if unit == 'relative' else unit}</div>"
    )


def title(text: str, explanation: str) -> str:
    """A heading with a tooltip."""
    return f'<h3 title="{escape(explanation)}">{escape(text)}<span class="info"></span></h3>'


def empty(html: str) -> str:
    """What stands in a card that has nothing to show yet."""
    return f'<p class="empty">{html}</p>'


def notes(texts: Iterable[str], kind: str = "note", advise: bool = False) -> str:
    """Each text that is not empty, once, as a box.

    With `advise`, a notice that names one way out gets a button with the action "advice".
    """
    boxes = []
    for text in filter(None, dict.fromkeys(texts)):
        if advise and (advice := advice_of(text)):
            cause, option, value, label = advice
            button = action("advice", f"{option}={value}", escape(label), f"Set {CONTROLS[option]}")
            boxes.append(f"{escape(cause)} {button}")
        else:
            boxes.append(escape(worded(text)))
    return "".join(f'<p class="{kind}">{box}</p>' for box in boxes)


def table(rows: Sequence[Sequence[str]], name: str, header: bool = True) -> str:
    """Rows of HTML cells, as a table with the id `name`."""
    tags = ["th" if header else "td"] + ["td"] * (len(rows) - 1)
    lines = (
        "".join(f"<{tag}>{cell}</{tag}>" for cell in row)
        for tag, row in zip(tags, rows, strict=True)
    )
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    named = f' id="{name}"' if name else ""
    return f'<table class="facts"{named}>{body}</table>'


def choice(name: str, label: str, options: Mapping[Any, Any], value: Any, kind: str = "") -> str:
    """A list for `Markup`. `options` maps values to titles, or a group's title to such a map."""

    def listed(entries: Mapping[Any, Any]) -> str:
        return "".join(
            f'<optgroup label="{escape(key)}">{listed(title)}</optgroup>'
            if isinstance(title, Mapping)
            else f'<option value="{escape(str(key))}"{" selected" if key == value else ""}>'
            f"{escape(title)}</option>"
            for key, title in entries.items()
        )

    names = f'aria-label="{escape(label)}" title="{escape(label)}"'
    return f'<select class="{kind}" data-change="{name}" {names}>{listed(options)}</select>'


def field(name: str, label: str, value: object, hint: str = "", kind: str = "") -> str:
    """A line of text for `Markup`, sent on Enter or on leaving it."""
    text = "" if value is None else f"{value:.6g}" if isinstance(value, float) else str(value)
    return (
        f'<input class="{kind}" data-change="{name}" aria-label="{escape(label)}" '
        f'title="{escape(label)}" placeholder="{escape(hint)}" value="{escape(text)}">'
    )


def line(*parts: str) -> str:
    """Lists, fields, buttons and spans side by side."""
    return f'<div class="line">{"".join(parts)}</div>'


def action(name: str, value: object, label: str, tip: str, kind: str = "link") -> str:
    """A button for `Markup`. `label` is HTML."""
    data = f'data-action="{name}" data-value="{escape(str(value))}"'
    return f'<button class="{kind}" {data} title="{escape(tip)}">{label}</button>'
