"""A chart drawn as SVG. The colours are Okabe and Ito's, which colour-blind readers tell apart."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from annuum.jobs.studies.contract.charts import Axis, Chart, Line

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#888888")
_DASHES = ("-", "--", "-.", ":")
_MOST_MARKERS = 25
_Z95, _MILLION = 1.96, 1e6
_LEAST_VISIBLE_ERROR = 0.004  # of the range of the figures
_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # users' text stays text
    "svg.fonttype": "none",
    "svg.hashsalt": "annuum",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "axes.axisbelow": True,
}


@contextmanager
def _styled() -> Iterator[None]:
    import matplotlib

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of letters that its font lacks: the browser draws them
        yield


def as_svg(chart: Chart, is_wide: bool = False) -> str:
    from matplotlib.figure import Figure

    return svg_of(draw_on(Figure(layout="constrained"), chart, is_wide))


def svg_of(figure: "Figure") -> str:
    with _styled():
        text = io.StringIO()
        figure.savefig(text, format="svg", metadata={"Date": None, "Creator": None, "Type": None, "Format": None})
    return text.getvalue()[text.getvalue().index("<svg") :]


def shows_errors(chart: Chart) -> bool:
    """Error bars too short to see would only clutter the lines."""
    errors = [np.nan_to_num(line.stderr).max(initial=0.0) for line in chart.lines if line.stderr is not None]
    heights = np.concatenate([np.empty(0), *(line.y[np.isfinite(line.y)] for line in chart.lines)])
    return bool(len(heights) and max(errors, default=0.0) > _LEAST_VISIBLE_ERROR * np.ptp(heights))


def caption_of(chart: Chart) -> str:
    errors = "Thin bars are 95% intervals of the estimates, and not the risk." if shows_errors(chart) else ""
    doubts = (
        "Hollow points are in doubt."
        if (any(line.doubted is not None and line.doubted.any() for line in chart.lines))
        else ""
    )
    return " ".join(filter(None, [chart.caption.strip(), errors, doubts]))


def draw_on(figure: "Figure", chart: Chart, is_wide: bool = False) -> "Figure":
    sideways = bool(chart.x.names) and chart.heat is None
    if not shows_errors(chart):
        chart = replace(chart, lines=[line._replace(stderr=None) for line in chart.lines])
    with _styled():
        figure.set_size_inches(7.2 if is_wide else 5.2, max(3.1, 1 + 0.22 * len(chart.x.names) * sideways))
        axes = figure.add_subplot()
        if chart.heat is not None:
            colours: dict[str, Any] = {"cmap": "cividis"}
            if chart.is_signed:
                reach = np.nanquantile(np.abs(chart.heat[0]), 0.99)
                colours = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
            bar = figure.colorbar(axes.imshow(chart.heat[0], origin="lower", aspect="auto", **colours))
            _label(bar.ax.yaxis, chart.heat[1])
        else:
            handles = [_draw(axes, line, number, len(chart.lines), sideways) for number, line in enumerate(chart.lines)]
            axes.grid(axis="x" if sideways else "y")
            if len(handles) > 1:
                names = [_short(line.name) for line in chart.lines]
                across = max(min(len(names), 64 // (8 + max(map(len, names)))), 1)
                figure.legend(
                    handles, names, loc="outside lower center", ncols=across, frameon=False, title=chart.legend
                )
        for drawn, axis in zip((axes.xaxis, axes.yaxis), (chart.x, chart.y)[:: -1 if sideways else 1], strict=True):
            _label(drawn, axis)
        if sideways:
            axes.set_ylim(len(chart.x.names) - 0.5, -0.5)
        elif chart.heat is None and all((line.x % 1 == 0).all() for line in chart.lines) and not chart.x.percent:
            axes.locator_params(axis="x", integer=True)
    return figure


def _short(name: str) -> str:
    return name if len(name) <= 32 else name[:31] + "…"


def _label(drawn: Any, axis: Axis) -> None:
    from matplotlib.ticker import FuncFormatter

    drawn.set_label_text(
        axis.title if drawn.axis_name == "x" or len(axis.title) < 32 else axis.title.replace(" (", "\n(")
    )
    if axis.names:
        step = -(-len(axis.names) // (8 if drawn.axis_name == "x" else 12 if drawn.axes.images else 40))
        drawn.set_ticks(range(0, len(axis.names), step), [_short(name) for name in axis.names[::step]])
    else:
        scale, sign = (100.0, "%") if axis.percent else (1.0, "")
        reach = max(map(abs, drawn.get_view_interval()))
        if reach >= _MILLION and not axis.percent:
            scale, sign = 1 / _MILLION, "m"
        form = "z,.10g" if reach >= 10_000 else "z.10g"  # years have no comma
        drawn.set_major_formatter(FuncFormatter(lambda value, _: f"{round(scale * value, 12):{form}}{sign}"))
        if drawn.axis_name == "x" and reach >= 10_000:
            drawn.axes.locator_params(axis="x", nbins=5)


def _draw(axes: Any, line: Line, number: int, lines: int, sideways: bool) -> Any:
    colour = COLOURS[number % len(COLOURS)]
    errors = None if line.stderr is None or np.isnan(line.stderr).all() else _Z95 * np.nan_to_num(line.stderr)
    if errors is not None and np.nanmin(line.y) == 0:  # such as a chance, which cannot be less
        errors = np.array([np.minimum(errors, line.y), errors])
    places = line.x + 0.7 * (number - (lines - 1) / 2) / lines if sideways else line.x
    if line.outcomes is not None:
        places = _draw_outcomes(axes, line, places, colour, (number - (lines - 1) / 2) / lines, sideways)
    if line.doubted is not None and line.doubted.any():
        hollow = (places[line.doubted], line.y[line.doubted])[:: -1 if sideways else 1]
        axes.plot(*hollow, "o", color=colour, markerfacecolor="white", markersize=4.5, zorder=3)
    if sideways:
        if line.starts is not None:
            return _draw_waterfall(axes, line, errors)
        if line.style == "bars":
            return axes.barh(places, line.y, 0.7 / lines, xerr=errors, color=colour, ecolor="#333333", capsize=2)
        if np.nanmin(line.y) < 0 < np.nanmax(line.y):
            axes.axvline(0, color="#888888", linewidth=0.8)
        return axes.errorbar(line.y, places, xerr=errors, fmt="o", color=colour, markersize=4, capsize=2)
    if line.style == "bars":
        return axes.bar(line.x, line.y, color=colour)
    if line.observed is not None:
        axes.plot(line.x, line.observed, ".", color=colour, markersize=3, alpha=0.7)
    for low, high in line.bands:
        axes.fill_between(line.x, low, high, color=colour, alpha=0.16, linewidth=0)
    return axes.errorbar(
        *(places, line.y, errors),
        color=colour,
        linestyle="none" if line.style == "dots" else _DASHES[number % len(_DASHES)],
        marker="o" if len(line.x) <= _MOST_MARKERS or line.style == "dots" else None,
        markersize=7 if line.style == "dots" else 2.5,
        elinewidth=0.8,
        errorevery=max(len(line.x) // 100, 1),
    )


def _draw_outcomes(axes: Any, line: Line, places: Any, colour: str, offset: float, sideways: bool) -> Any:
    """As a broad bar at each point, or a band along many. Returns the places, moved so that bars do not overlap."""
    assert line.outcomes is not None
    if sideways:
        axes.hlines(places, *line.outcomes, color=colour, alpha=0.35, linewidth=6)
    elif len(places) > _MOST_MARKERS:
        axes.fill_between(places, *line.outcomes, color=colour, alpha=0.14, linewidth=0)
    else:
        places = places + offset * min(np.diff(places).min(initial=np.inf) / 2, (np.ptp(places) or 1.0) / 10)
        axes.vlines(places, *line.outcomes, color=colour, alpha=0.35, linewidth=5)
    return places


def _draw_waterfall(axes: Any, line: Line, errors: Any) -> Any:
    """Rises are blue and falls orange. The last bar is the total."""
    assert line.starts is not None
    colours, ends = [*(COLOURS[bool(step < 0)] for step in line.y[:-1]), COLOURS[-1]], line.starts + line.y
    axes.use_sticky_edges = False
    axes.vlines(ends[:-1], line.x[:-1], line.x[1:], color="#333333", linewidth=0.6)
    return axes.barh(line.x, line.y, 0.7, line.starts, xerr=errors, color=colours, ecolor="#333333", capsize=2)
