"""A cell's discharges as tables: what a vehicle saw, and what the cycler measured.

`cycle_table` has a row for each discharge, and `sample_table` a row for each of their samples.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.health import features
from cellsmith.health.cell import Cell, Phase
from cellsmith.health.features import (
    CONDITIONS,
    LEAST_CURRENT_A,
    OPENING,
    SPANS,
    WINDOW,
    NoOpeningError,
    Rows,
    first_loaded,
)
from cellsmith.health.small import LIKE_CURRENT_SHARE, LIKE_TEMPERATURE_C
from cellsmith.logs.charge import counted_charge_ah, interval_charge_ah

CUTOFF_MARGIN_V = 0.05
FULL_MARGIN_V = 0.15
# A capacity test holds its current or its power: each tenth's mean is this close to the whole's.
TEST_PARTS, TEST_STEADY_SHARE = 10, 0.1
# Of what the cell gives under a lighter load: later, or earlier, since when it may have faded.
LEAST_SHARE_OF_LATER, LEAST_SHARE_OF_EARLIER = 0.8, 0.5
FIRST_CYCLES = 5  # Their median is a cell's capacity when new.
SEEN = ["cycle", *OPENING, *SPANS, "unsteadiness", WINDOW, "unreadable"]
LAGS_S = (960, 480, 240, 120, 60)
FALLS = tuple(f"fall_{lag_s}s_v" for lag_s in LAGS_S)
SIGNALS = (*CONDITIONS, "start_v", "inner_v", "drawn_ah", "rise_c", *FALLS)
MOST_ROWS_A_CELL = 50_000


def discharges(cell: Cell) -> Iterator[tuple[Phase, list[Phase]]]:
    """Yield each discharge with the charges since the one before."""
    charges: list[Phase] = []
    for phase in cell.phases:
        if phase.kind == "charge":
            charges.append(phase)
        else:
            yield phase, charges
            charges = []


def seen_by_vehicle(cell: Cell, window_v: tuple[float, float]) -> pd.DataFrame:
    """The columns `SEEN` of each discharge, from nothing beyond its opening or in a later row."""
    rows: list[dict[str, Any]] = []
    resistance_ohm, window_ah, window_cycle = np.nan, np.nan, 0
    for cycle, (discharge, charges) in enumerate(discharges(cell), start=1):
        for charge in charges:
            if np.isfinite(seen_ah := features.window_ah(charge.samples, resistance_ohm, window_v)):
                window_ah, window_cycle = seen_ah, cycle
        if cycle - window_cycle >= features.CHARGE_LASTS_CYCLES:
            window_ah = np.nan
        try:
            opening = features.opening(discharge.samples)
        except NoOpeningError as error:
            rows.append({"cycle": cycle, "unreadable": str(error)})
        else:
            resistance_ohm = opening["resistance_ohm"]
            rows.append({"cycle": cycle, **opening, WINDOW: window_ah, "unreadable": ""})
    return pd.DataFrame(rows, columns=SEEN)


def common_cutoff_v(cells: Sequence[Cell]) -> float:
    """The format's cut-off, or else the lowest voltage that every cell usually reaches."""
    return max(
        cell.cutoff_v
        or float(np.nanmedian([_lowest_v(discharge) for discharge, _ in discharges(cell)]))
        for cell in cells
    )


def _lowest_v(phase: Phase) -> float:
    return phase.samples["voltage_v"].min() if len(phase.samples) else np.nan


def cutoff_row(samples: pd.DataFrame, cutoff_v: float) -> int:
    """The first row at or below the cut-off, or failing that the lowest."""
    voltage_v = samples["voltage_v"].to_numpy()
    return int((voltage_v <= max(cutoff_v, voltage_v.min())).argmax())


def cycle_table(
    cell: Cell, window_v: tuple[float, float], cutoff_v: float, rated_ah: float | None = None
) -> pd.DataFrame:
    """A row for each discharge.

    One that gives no capacity has the cause in `dropped`, and counts as throughput.
    """
    seen = seen_by_vehicle(cell, window_v)
    table = pd.DataFrame([_measured(*pair, cutoff_v) for pair in discharges(cell)])
    table = pd.concat([seen, table.reindex(columns=_MEASURED)], axis=1)
    short_of_full = table["start_v"] < table["start_v"].quantile(0.9) - FULL_MARGIN_V
    table.loc[short_of_full & (table["dropped"] == ""), "dropped"] = "it does not start from full"
    table.loc[table["dropped"] != "", "capacity_ah"] = np.nan
    load_a, varies = table.pop("load_a"), table.pop("load_variation")
    for unfit, cause in (
        (_cut_off_early(table, load_a), "its load reached the cut-off long before it was empty"),
        (varies > TEST_STEADY_SHARE, "it holds neither its current nor its power"),
    ):
        unfit &= table["dropped"] == ""
        table.loc[unfit, ["dropped", "capacity_ah"]] = f"it is no capacity test: {cause}", np.nan
    new_ah = rated_ah or table["capacity_ah"].dropna().head(FIRST_CYCLES).median()
    throughput_ah = table["discharge_ah"].fillna(0).cumsum()
    table.insert(0, "cell", cell.name)
    return table.assign(
        soh=table["capacity_ah"] / new_ah,
        throughput_ah=throughput_ah,
        throughput_wh=table["discharge_wh"].fillna(0).cumsum(),
        equivalent_cycles=throughput_ah / new_ah,
        coulombic_efficiency=table["discharge_ah"] / table["charge_ah"],
        energy_efficiency=table["discharge_wh"] / table["charge_wh"],
    )


def _cut_off_early(table: pd.DataFrame, load_a: pd.Series) -> pd.Series:
    """Whether another discharge, no warmer and under a lighter load, gave far more than each."""
    capacity_ah, ambient_c = table["capacity_ah"].to_numpy(), table["ambient_c"].to_numpy()
    loads_a, early = load_a.to_numpy(), []
    for row in range(len(table)):
        lighter = loads_a < (1 - LIKE_CURRENT_SHARE) * loads_a[row]
        warmer = ambient_c > ambient_c[row] + LIKE_TEMPERATURE_C
        share = np.where(np.arange(len(table)) > row, LEAST_SHARE_OF_LATER, LEAST_SHARE_OF_EARLIER)
        fuller = share * capacity_ah > capacity_ah[row]
        early.append((lighter & fuller & ~warmer).any())
    return pd.Series(early, table.index, bool)


def new_capacity_ah(cycles: pd.DataFrame) -> float:
    """The capacity that one cell's `soh` is a share of."""
    return (cycles["capacity_ah"] / cycles["soh"]).median()


_MEASURED = [
    *("dropped", "capacity_ah", "stated_ah", "discharge_ah", "discharge_wh", "charge_ah"),
    *("charge_wh", "ambient_c", "mean_temperature_c", "max_temperature_c"),
    *("load_a", "load_variation"),
]


def _measured(discharge: Phase, charges: list[Phase], cutoff_v: float) -> dict[str, Any]:
    if (samples := discharge.samples).empty:
        return {"dropped": "the file has no usable rows of it"}
    first, end = features.first_loaded(samples, -1), cutoff_row(samples, cutoff_v)
    dropped = ""
    if (lowest_v := _lowest_v(discharge)) > cutoff_v + CUTOFF_MARGIN_V or end <= first:
        dropped = f"it was aborted at {lowest_v:.2f} V, and the cut-off is {cutoff_v:.2f} V"
    elif samples["segment"].iloc[first] != samples["segment"].iloc[end]:
        dropped = "it has a gap, across which no charge can be counted"
    out_ah, out_wh = _flow(samples)
    whole = charges and all(len(charge.samples) for charge in charges)
    in_ah, in_wh = np.sum([_flow(c.samples) for c in charges], axis=0) if whole else (np.nan,) * 2
    temperature_c = samples["temperature_c"].to_numpy()
    return {
        "dropped": dropped,
        "capacity_ah": -interval_charge_ah(samples)[:end].sum(),
        "stated_ah": discharge.stated_ah,
        "discharge_ah": -out_ah,
        "discharge_wh": -out_wh,
        "charge_ah": in_ah,
        "charge_wh": in_wh,
        # Before the load has warmed it, a cell is about as warm as its chamber.
        "ambient_c": temperature_c[0] if np.isnan(discharge.ambient_c) else discharge.ambient_c,
        "mean_temperature_c": temperature_c[: end + 1].mean(),
        "max_temperature_c": temperature_c.max(),
        **({} if dropped else _load(Rows.of(samples.iloc[: end + 1], first))),
    }


def _load(rows: Rows) -> dict[str, float]:
    """The mean load, and the share by which its current or power, whichever is held, varies."""
    edges_s = np.linspace(0, rows.time_s[-1], TEST_PARTS + 1)
    current_a, power_w = (
        features.span_means(rows.time_s, -signal, edges_s)
        for signal in (rows.current_a, rows.current_a * rows.voltage_v)
    )
    variation = min(np.abs(parts / parts.mean() - 1).max() for parts in (current_a, power_w))
    return {"load_a": current_a.mean(), "load_variation": variation}


def _flow(samples: pd.DataFrame) -> tuple[float, float]:
    """The ampere-hours and watt-hours that entered the cell."""
    charge_ah, voltage_v = interval_charge_ah(samples), samples["voltage_v"].to_numpy()
    return charge_ah.sum(), charge_ah @ (voltage_v[1:] + voltage_v[:-1]) / 2


def sample_table(cell: Cell, cycles: pd.DataFrame, cutoff_v: float) -> pd.DataFrame:
    """A row for each sample of a discharge. The charge left is `capacity_ah` less `drawn_ah`."""
    usable = cycles[cycles["capacity_ah"].notna() & (cycles["unreadable"] == "")]
    known = usable.set_index("cycle")[["capacity_ah", WINDOW]].to_dict("index")
    tables = [
        _signals(discharge.samples, cutoff_v).assign(cycle=cycle, **known[cycle])
        for cycle, (discharge, _) in enumerate(discharges(cell), start=1)
        if cycle in known
    ]
    table = pd.concat(tables, ignore_index=True)
    return table[:: -(-len(table) // MOST_ROWS_A_CELL)].assign(cell=cell.name)


def _signals(samples: pd.DataFrame, cutoff_v: float) -> pd.DataFrame:
    samples = samples.iloc[: cutoff_row(samples, cutoff_v) + 1]
    first = first_loaded(samples, -1)
    rows, before = Rows.of(samples, first), samples.iloc[max(first - 1, 0)]
    step_a = max(before["current_a"] - rows.current_a[0], LEAST_CURRENT_A)
    inner_v = rows.voltage_v - rows.current_a * (before["voltage_v"] - rows.voltage_v[0]) / step_a
    return pd.DataFrame(
        {
            "time_s": rows.time_s,
            "current_a": -np.cumsum(rows.current_a) / np.arange(1, len(inner_v) + 1),
            "temperature_c": rows.temperature_c[0],
            "start_v": before["voltage_v"],
            "inner_v": inner_v,
            "drawn_ah": -counted_charge_ah(samples)[first:],
            "rise_c": rows.temperature_c - rows.temperature_c[0],
            **{
                name: np.interp(rows.time_s - lag_s, rows.time_s, inner_v) - inner_v
                for name, lag_s in zip(FALLS, LAGS_S, strict=True)
            },
        }
    )
