"""What every plot shares: its size, colours, axes and file."""

import io
from collections.abc import Mapping
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

# These stay apart for readers with any common kind of colour blindness.
EXPORTED, BASELINE, OTHER, MEASURED = "#0072b2", "#e69f00", "#8a939b", "#1b1f23"
LIMIT = "#d55e00"  # A budget or a target.
SECOND = "#56b4e9"  # Another output of the model that a panel shows.
RIVALS = (
    "#009e73",
    "#cc79a7",
    "#6a3d9a",
    "#8c564b",
    "#999933",
    "#882255",
    "#117733",
    "#8a939b",
    "#17becf",
)
MARKERS = "osD^vP*X<>"
WIDTH_INCHES = 11


class Look(NamedTuple):
    """How one model is drawn, in every plot of a report."""

    colour: str
    marker: str


def wide_figure(height_inches: float) -> Figure:
    """A figure that is as wide as a report's page."""
    return Figure(figsize=(WIDTH_INCHES, height_inches), layout="constrained")


def shared_legend(figure: Figure, place: str = "upper center") -> None:
    """Give the figure one legend, outside its panels, with each of their labels once."""
    handles = {
        label: handle
        for axes in figure.axes
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    columns = 1 if place.startswith(("left", "right")) else 7
    outside: Any = f"outside {place}"  # Matplotlib's types take only literal places.
    figure.legend(handles.values(), handles, loc=outside, ncols=columns, frameon=False)


def log_scale(axes: Axes) -> None:
    """Make the y axis logarithmic, if its values are positive and span a wide enough range."""
    if axes.dataLim.ymin <= 0:
        return
    axes.set_yscale("log", subs=(2, 3, 5, 7))
    low, high = axes.get_ylim()
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("{x:g}" if high < 100 * low else NullFormatter())
    if high < 3 * low:
        axes.set_yscale("linear")
        axes.yaxis.set_major_formatter(ScalarFormatter())


def as_png(figure: Figure) -> bytes:
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        axes.set_axisbelow(True)
        axes.spines[["top", "right"]].set_visible(False)
    file = io.BytesIO()
    figure.savefig(file, format="png", dpi=110, metadata={"Software": None})
    return file.getvalue()


def as_pngs(figures: Mapping[str, Figure]) -> dict[str, bytes]:
    return {name: as_png(figure) for name, figure in figures.items()}
