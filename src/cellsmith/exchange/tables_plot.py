"""The picture of a cell's tables, for the report and for the exported folder."""

from collections.abc import Iterable

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from cellsmith.common.sealed import as_json
from cellsmith.exchange.tables_cell import STORED, Cell, StoredTables
from cellsmith.reporting.figures import OTHER, as_png, wide_figure
from cellsmith.signals.coverage import ROOM_C
from cellsmith.signals.tables import Grid

PICTURE = "tables.png"
MOST_LINES, COLUMNS = 6, 4
SHOWN_HOLD_S, SHOWN_SOCS = 10.0, 21


def training_files(
    cell: Cell, seen: Iterable[pd.DataFrame], test: Iterable[pd.DataFrame]
) -> dict[str, bytes]:
    """The tables for a bundle to keep, and their picture for its report."""
    stored = StoredTables.of(cell.model, seen, test)
    circuit = stored.circuit
    grid = Grid(np.linspace(0.0, 1.0, SHOWN_SOCS), _shown(circuit.temperature_c))
    maps = cell.power_map(grid, [SHOWN_HOLD_S]), cell.capacity_map(grid.temperature_c)
    return {STORED: as_json(stored.model_dump()), PICTURE: draw_tables(cell.ecm(circuit), *maps)}


def draw_tables(ecm: pd.DataFrame, power: pd.DataFrame, capacity: pd.DataFrame) -> bytes:
    """A panel for each table, with a line for each of some temperatures."""
    panels = [(ecm, "soc", "ocv_v", 1.0, "OCV, V"), (ecm, "soc", "r0_ohm", 1e3, "R0, mΩ")]
    for pair, tau in enumerate(ecm.filter(regex=r"^tau"), start=1):
        panels += [(ecm, "soc", f"r{pair}_ohm", 1e3, f"R{pair} (τ = {ecm[tau].iloc[0]:g} s), mΩ")]
    if "hysteresis_v" in ecm:
        panels += [(ecm, "soc", "hysteresis_v", 1e3, "Hysteresis, mV")]
    for way in ("discharge", "charge"):
        title = f"{way.capitalize()} power for {SHOWN_HOLD_S:g} s, W"
        panels += [(power, "soc", f"{way}_{SHOWN_HOLD_S:g}s_w", 1.0, title)]
    panels += [(capacity, "c_rate", "usable_capacity_ah", 1.0, "Usable capacity, Ah")]
    panels += [(capacity, "c_rate", "energy_wh", 1.0, "Usable energy, Wh")]

    shown_c, rows = _shown(ecm["temperature_c"].unique()), -(-len(panels) // COLUMNS)
    colours = colormaps["plasma"](np.linspace(0.0, 0.85, len(shown_c)))
    figure = wide_figure(2.4 * rows + 0.5)
    figure.set_layout_engine(None)  # Fitting the margins would take longer than the drawing.
    figure.subplots_adjust(0.05, 0.21 / rows, 0.98, 1 - 0.28 / rows, wspace=0.25, hspace=0.5)
    for place, (table, across, column, scale, title) in enumerate(panels, start=1):
        axes = figure.add_subplot(rows, COLUMNS, place)
        wide = table.pivot(index=across, columns="temperature_c", values=[column, "covered"])
        x, y = wide.index.to_numpy(float), scale * wide[column][shown_c].to_numpy(float).T
        known = np.where(wide["covered"][shown_c].T == 1, y, np.nan)
        for values, style, width in ((y, ":", 1.0), (known, "-", 1.5)):
            lines = [np.column_stack([x, one]) for one in values]
            axes.add_collection(LineCollection(lines, colors=colours, ls=style, lw=width))
        if across == "c_rate":  # There may be only one.
            axes.scatter(np.tile(x, len(y)), y, 12, colours.repeat(len(x), axis=0))
        if column != "ocv_v":
            axes.update_datalim([(x[0], 0.0)])
        axes.autoscale_view()
        axes.locator_params(nbins=4, steps=[1, 2, 5, 10])
        if across == "soc":
            axes.set_xticks([0.0, 0.5, 1.0])
        axes.set_title(title, fontsize=10, y=1.0)
        axes.set_xlabel("SOC" if across == "soc" else "C-rate")
        axes.xaxis.set_label_coords(0.5, -0.18)
        axes.yaxis.set_label_coords(0.0, 0.5)
    keys = [
        Line2D([], [], color=colour, label=f"{one:g} °C")
        for one, colour in zip(shown_c, colours, strict=True)
    ]
    keys.append(Line2D([], [], color=OTHER, linestyle=":", label="no log covers it"))
    figure.legend(handles=keys, loc="upper center", ncols=len(keys), frameon=False)
    return as_png(figure)


def _shown(temperatures_c: np.ndarray) -> np.ndarray:
    """Evenly spaced ones, with the nearest to room temperature among them."""
    stride = -(-len(temperatures_c) // MOST_LINES)
    return temperatures_c[np.abs(temperatures_c - ROOM_C).argmin() % stride :: stride]
