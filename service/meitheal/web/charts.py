"""Charts as inline SVG."""

import io
import re
import threading
from typing import Any

import numpy as np
from markupsafe import Markup

from meitheal.web.document import Chart, Scatter, money

# Told apart by dash as well as by colour, for print and for colour-blind readers.
_COLOURS = (
    "#0b5563",
    "#c2570c",
    "#5b21b6",
    "#4d7c0f",
    "#9f1239",
    "#1d4ed8",
    "#57534e",
    "#a16207",
    "#db2777",
)
_DASHES = ("-", "--", ":", "-.")
_MARKERS = ("o", "x", "^", "s")
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e5e5e5",
}
_DRAWING = threading.Lock()  # matplotlib's settings are global


def svg(chart: Chart | Scatter) -> Markup:
    # Imported here, because it is slow and most processes never draw.
    import matplotlib
    from matplotlib.backends.backend_svg import FigureCanvasSVG
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    with _DRAWING, matplotlib.rc_context({**_STYLE, "svg.hashsalt": chart.title}):
        figure = Figure(figsize=(7.2, 3.1 if isinstance(chart, Chart) else 3.8), dpi=72)
        FigureCanvasSVG(figure)
        axes = figure.subplots()
        if isinstance(chart, Chart):
            _draw_lines(axes, chart)
        else:
            _draw_points(axes, chart)
        longest = max(map(len, axes.get_legend_handles_labels()[1]), default=0)
        figure.legend(loc="outside lower center", ncols=4 if longest < 17 else 2, frameon=False)
        # Done here, because a figure that lays itself out is drawn twice when it is saved.
        ConstrainedLayoutEngine().execute(figure)
        file = io.StringIO()
        figure.savefig(
            file, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
    drawing = file.getvalue()
    drawing = re.sub(
        r'<style.*?</style>| xmlns(:xlink)?="[^"]*"',
        "",
        drawing[drawing.index("<svg") :],
        flags=re.S,
    )
    # As attributes, styles pass a content security policy that allows nothing inline.
    drawing = re.sub(r'style="([^"]*)"', _as_attributes, drawing)
    drawing = re.sub(r'<g id="[^"]*"', "<g", drawing)
    return Markup('<svg role="img" aria-label="{}"').format(chart.title) + Markup(drawing[4:])


def _draw_lines(axes: Any, chart: Chart) -> None:
    from matplotlib import ticker

    for depth, (label, (low, high)) in enumerate(chart.bands.items()):
        shade = 0.12 + 0.1 * depth
        axes.fill_between(chart.x, low, high, color=_COLOURS[0], alpha=shade, lw=0, label=label)
    for label, heights in chart.bars.items():
        axes.fill_between(chart.x, heights, step="mid", color="#a8a29e", lw=0, label=label)
    for number, (label, values) in enumerate(chart.lines.items()):
        style: dict[str, Any] = {
            "color": _COLOURS[number % len(_COLOURS)],
            "ls": _DASHES[number % 4],
            "lw": 1.6,
        }
        marker = "o" if len(chart.x) < 16 else ""
        axes.plot(chart.x, np.array(values, dtype=float), label=label, marker=marker, ms=4, **style)
    if chart.logarithmic:
        axes.set_yscale("log")
        axes.yaxis.set_minor_formatter(ticker.NullFormatter())
    formats = {
        "percent": ticker.PercentFormatter(1),
        "money": ticker.FuncFormatter(lambda value, _: money(value)),
        "number": ticker.StrMethodFormatter("{x:,g}"),
    }
    axes.yaxis.set_major_formatter(formats[chart.unit])
    axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_xlabel(chart.x_label)


def _draw_points(axes: Any, chart: Scatter) -> None:
    from matplotlib import ticker

    for number, (label, points) in enumerate(chart.groups.items()):
        if points:
            style = {"color": _COLOURS[number % len(_COLOURS)], "marker": _MARKERS[number % 4]}
            axes.plot(*zip(*points, strict=True), ls="", ms=5, alpha=0.8, label=label, **style)
    axes.margins(0.1, 0.15)
    for label, point in chart.labels.items():
        axes.plot(*point, marker="o", ms=12, mfc="none", mec="#1c1917")
        axes.annotate(label, point, xytext=(0, 10), textcoords="offset points", ha="center")
    for axis, label in ((axes.xaxis, chart.x_label), (axes.yaxis, chart.y_label)):
        axis.set_major_formatter(ticker.PercentFormatter(1))
        axis.set_label_text(label)


def _as_attributes(style: re.Match[str]) -> str:
    pairs = (
        declaration.partition(":") for declaration in style[1].split(";") if declaration.strip()
    )
    return " ".join(f'{name.strip()}="{value.strip()}"' for name, _, value in pairs)
