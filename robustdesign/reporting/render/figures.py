"""Drawing a chart with matplotlib."""

import textwrap
import warnings
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.transforms import ScaledTranslation

from robustdesign.reporting.blocks import GRID_LINES, INK, PALETTE, Chart, Mark
from robustdesign.reporting.text import printable

_MARKERS = {"circle": "o", "diamond": "D", "cross": "X", "square": "s", "triangle": "^"}
_WIDTH_IN = 7.0
_DPI = 150


def draw(chart: Chart, ax: Axes | None = None) -> Axes:
    """Draw on the given axes, or on those of a new pyplot figure."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_size_in(chart), layout="constrained").add_subplot()
    right = ax
    if chart.right_label:
        right = ax.twinx()
        right.set_ylabel(_text(chart.right_label, 36))
        right.spines["top"].set_visible(False)
    drawn = [
        (_draw_mark(right if mark.on_right else ax, chart, mark), _text(mark.label))
        for mark in chart.marks
    ]
    ax.set_title(_text(chart.title, 52), loc="left", fontsize=11)
    ax.set_xlabel(_text(chart.x_label, 62))
    ax.set_ylabel(_text(chart.y_label, 36))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="x" if chart.categories else "both", color=GRID_LINES)
    ax.set_axisbelow(True)
    ax.ticklabel_format(useOffset=False, scilimits=(-4, 7))
    if not (chart.y_label or chart.categories):
        ax.set_yticks([])
    if chart.log_y:
        ax.set_yscale("log")
    if chart.x_ticks:
        ax.set_xticks([x for x, _ in chart.x_ticks], [text for _, text in chart.x_ticks])
    if chart.categories:
        ax.set_yticks(range(len(chart.categories)), [_text(c, 40) for c in chart.categories])
        ax.set(xlim=chart.bar_limits, ylim=(len(chart.categories) - 0.5, -0.5))
    if chart.x_limits:
        ax.set_xlim(chart.x_limits)
    if chart.y_limits:
        ax.set_ylim(chart.y_limits)
    if chart.has_legend:
        _add_legend(ax, [(handle, label) for handle, label in drawn if label])
    return ax


def image(chart: Chart, file_format: str) -> bytes:
    """Return a chart as the content of a PNG or SVG file; pyplot's state is not touched."""
    figure = Figure(figsize=_size_in(chart), dpi=_DPI)
    figure.set_layout_engine("none")
    draw(chart, figure.add_subplot())
    content = BytesIO()
    # A fixed salt and no date make the same chart give the same file.
    with rc_context({"svg.hashsalt": "robustdesign"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        ConstrainedLayoutEngine().execute(figure)  # left to `savefig`, it draws everything twice
        metadata = {"Date": None} if file_format == "svg" else {"Software": None}
        figure.savefig(content, format=file_format, dpi=_DPI, metadata=metadata)
    return content.getvalue()


def _size_in(chart: Chart) -> tuple[float, float]:
    if chart.categories:
        return _WIDTH_IN, max(1.5 + len(chart.categories) * (0.14 + 0.13 * len(chart.marks)), 2.6)
    return _WIDTH_IN, 4.4


def _draw_mark(ax: Axes, chart: Chart, mark: Mark) -> Any:
    colour = PALETTE[mark.colour]
    if mark.kind == "band":
        lows, highs = zip(*mark.x_ranges, strict=True)
        return ax.fill_betweenx(mark.y, lows, highs, color=colour, alpha=0.3, linewidth=0)
    if mark.kind == "line":
        if mark.shaded:
            ax.fill_between(mark.x, mark.y, color=colour, alpha=0.15, linewidth=0)
        width = 0.7 if len(mark.x) > 1000 else 1.5
        return ax.plot(mark.x, mark.y, "--" if mark.dashed else "-", color=colour, lw=width)[0]
    rows, thickness = chart.bar_rows(mark)
    y = rows if chart.categories else mark.y
    if mark.x_ranges or mark.y_ranges:
        errors = {"xerr": _errors(mark.x, mark.x_ranges), "yerr": _errors(y, mark.y_ranges)}
        ax.errorbar(mark.x, y, **errors, fmt="none", ecolor=INK if rows else colour, lw=0.9)
    if mark.kind == "points":
        face, size = ("none", 7) if mark.hollow else (colour, 5.5)
        return ax.plot(mark.x, y, _MARKERS[mark.symbol], color=colour, mfc=face, ms=size)[0]
    for end, row, text in zip(chart.bar_ends(mark), rows, mark.texts, strict=False):
        ax.annotate(text, (end, row), (4, 0), textcoords="offset points", va="center", fontsize=8)
    return ax.barh(rows, mark.x, height=thickness, color=colour)


def _errors(values: Any, ranges: Any) -> Any:
    if not len(ranges):
        return None
    lows, highs = np.transpose(ranges)
    return np.maximum([np.subtract(values, lows), np.subtract(highs, values)], 0)


def _add_legend(ax: Axes, entries: list[tuple[Any, str]]) -> None:
    """Put the legend under the axes, where it hides no data."""
    handles, labels = zip(*entries, strict=True)
    n_columns = max(min(len(labels), 90 // (max(map(len, labels)) + 6)), 1)
    below_label = ax.transAxes + ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans)  # inches
    place: dict[str, Any] = {"bbox_to_anchor": (0.5, 0), "bbox_transform": below_label}
    ax.legend(
        handles, labels, loc="upper center", **place, ncols=n_columns, frameon=False, fontsize=9
    )


def _text(text: str, width: int = 200) -> str:
    """Keep a user's text as typed: matplotlib reads what stands between dollars as a formula."""
    return textwrap.fill(printable(text), width).replace("$", r"\$")
