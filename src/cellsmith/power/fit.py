"""Settles what the state of power (SOP) rests on: the error band, and the loads trained on."""

import math

import numpy as np

from cellsmith.cell.band import WIDENS_BELOW_C, Band
from cellsmith.cell.fitting.rows import with_features
from cellsmith.cell.spec import ModelSpec
from cellsmith.partitions.tables import Tables
from cellsmith.power.limits import PowerSettings, Sustained
from cellsmith.signals.coverage import BAND_C, TEMPERATURES_C

SUSTAINED_S = 20.0  # About how long the electrolyte takes to follow a load.
SUSTAINED_HEADROOM = 1.2
TEMPERATURES = 3


def fit_power(
    spec: ModelSpec, band: Band, train: Tables, half_widths: float, inherits: bool = False
) -> PowerSettings:
    """Set the margin to `half_widths` of the band, and the sustained loads from feature tables.

    A model that `inherits` from an earlier one also has the loads on its coverage map.
    """
    terms = {name: half_widths * v for name, v in band.model_dump(exclude={"logs"}).items()}
    if "temperature_c" not in spec.inputs:
        # The device cannot tell how cold it is, so it must allow for the coldest.
        coldest_c, _ = spec.ranges.get("temperature_c", (WIDENS_BELOW_C, WIDENS_BELOW_C))
        terms["base_v"] += terms["per_cold_c"] * max(WIDENS_BELOW_C - coldest_c, 0.0)
        terms["per_cold_c"] = 0.0
    margin = Band(**terms, logs=band.logs)
    trained_c = spec.ranges["temperature_c"] if "temperature_c" in spec.inputs else None
    return PowerSettings(
        margin=margin, sustained=sustained_loads(spec, train, inherits), trained_c=trained_c
    )


def sustained_loads(spec: ModelSpec, train: Tables, inherits: bool = False) -> Sustained | None:
    """The largest sustained currents in training. A cell is taken to carry them when warmer too."""
    means = {
        f.name: f.time_constant_s for f in spec.feature_list() if f.is_load and f.time_constant_s
    }
    if not means:
        return None
    feature = min(means, key=lambda name: abs(math.log(means[name] / SUSTAINED_S)))
    heated = "temperature_c" in spec.inputs
    coldest_c, hottest_c = spec.ranges["temperature_c"] if heated else (0.0, 1.0)
    spacing_c = (hottest_c - coldest_c) / (TEMPERATURES + 1)
    points_c = coldest_c + spacing_c * np.arange(1, TEMPERATURES + 1)
    most_a = np.zeros((2, TEMPERATURES))
    if inherits and spec.coverage:
        # The map's loads were held for minutes, so the earlier logs had at least these.
        for index, point_c in enumerate(points_c):
            colder = (point_c >= TEMPERATURES_C + BAND_C / 2) | (not heated)
            most_a[:, index] = np.nan_to_num(spec.coverage.currents_a[:, colder]).max(
                (1, 2), initial=0
            )
    for table in with_features(train, spec).values():
        rows = table[table["dynamic_v"].notna()]
        for index, point_c in enumerate(points_c):
            load_a = (rows[rows["temperature_c"] <= point_c] if heated else rows)[feature]
            most_a[:, index] = np.fmax(most_a[:, index], [-load_a.min(), load_a.max()])
    discharge_a, charge_a = (SUSTAINED_HEADROOM * most_a).round(4).tolist()
    return Sustained(
        feature=feature,
        coldest_c=points_c[0],
        spacing_c=spacing_c,
        discharge_a=discharge_a,
        charge_a=charge_a,
    )
