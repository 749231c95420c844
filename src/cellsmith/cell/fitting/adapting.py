"""Makes an earlier model of any family into the start, and the prior, of a physical circuit.

Its logs may be gone, so it stands in for them: it is replayed on made-up drives, steady loads and
rests, within what they covered. Those rows teach a physical circuit what another family has
learned, and keep a model of the same cell from forgetting.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
import torch

from cellsmith.cell.families.physical import POWER, PhysicalCircuit
from cellsmith.cell.fitting.earlier import EarlierModel
from cellsmith.cell.fitting.guidance import SETTLING_ROWS, episode
from cellsmith.cell.fitting.physical_fit import Start, fit_physical, fit_structure, reaching_further
from cellsmith.cell.fitting.rows import known_rows, target_counts
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, SECONDS_PER_HOUR, BoolArray, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.progress import progress
from cellsmith.learning.descent import repeatably
from cellsmith.learning.training_settings import TrainingSettings
from cellsmith.partitions.tables import Tables
from cellsmith.signals.basis import Basis
from cellsmith.signals.coverage import ROOM_C, SUSTAINED_S, bands_of
from cellsmith.signals.features import Feature, feature_table
from cellsmith.signals.ocv import OcvCurve

# How far the weights may move from the earlier model's, as a share of the usual prior's spreads.
SAME_CELL_FREEDOM, OTHER_CELL_FREEDOM = 0.5, 1.0
# Replayed rows are this dense on the coverage map, beside the measured ones, which so prevail.
REPLAY_DENSITY = 0.5
REPLAY_SHARES = (0.25, 4.0)  # The least and the most, of the measured rows.
REPLAY_ROWS = (2_000, 1_000_000)
TAUGHT_ROWS = 40_000
ROWS_AN_EPISODE, EPISODES = 200, (20, 300)
JUDGED_EPISODES = 30
DRIVING_SHARE = 0.7
RIPPLE_STD, LONGEST_RIPPLE_ROWS = 1.2, 20  # A drive is a steady load times a factor that jumps.
MOST_WARMING_C = 3.0  # At a steady 1 C.
HEAT = Feature("current_a", time_constant_s=400.0, kind="heat")


def start_from(
    earlier: EarlierModel,
    plan: ModelSpec,
    measured: Basis,
    tables: Tables,
    settings: TrainingSettings,
    seed: int,
    keep_ocv: bool = False,
) -> Start:
    """Where the fit of `plan` to the feature tables starts. `measured` is their own basis."""
    if plan.family != PhysicalCircuit.family:
        raise InputError("modelling.candidates.adapted: its family must be physical.")
    old, random = earlier.model.in_floats(), np.random.default_rng(seed)
    if not earlier.same_cell or _form(old.spec) != _form(plan):
        with repeatably(seed):
            old = _imitation(earlier, plan, settings, random)
    ocv = _extended(old.spec.ocv, plan.ocv) if earlier.same_cell else reaching_further(plan.ocv)
    model = _rescaled(old, plan, plan.ocv if keep_ocv else ocv)
    if not earlier.same_cell:
        return Start(model, OTHER_CELL_FREEDOM)
    share = np.clip(
        REPLAY_DENSITY * _logged(earlier.model.spec) / _logged(measured), *REPLAY_SHARES
    )
    count = int(np.clip(share * sum(target_counts(tables).values()), *REPLAY_ROWS))
    return Start(model, SAME_CELL_FREEDOM, replay(earlier, plan, count, random))


def replay(
    earlier: EarlierModel, spec: ModelSpec, count: int, random: np.random.Generator
) -> pd.DataFrame:
    """About `count` rows of a feature table for `spec`, with the earlier model's voltage."""
    old, parts = earlier.model.spec, []
    episodes = int(np.clip(count // ROWS_AN_EPISODE, *EPISODES))
    heated = "temperature_c" in old.ranges and "temperature_c" in spec.inputs
    for _ in progress(range(episodes), "Replaying the earlier model", unit="load"):
        rows, chances = _load(old, heated, random)
        voltage_v = earlier.predict(rows)
        chances = chances * _within_its_logs(old, rows, voltage_v, heated)
        if chances.any():
            drawn = np.sort(random.choice(len(rows), count // episodes, p=chances / chances.sum()))
            features = feature_table(rows, spec.feature_list(), spec.ranges, spec.period_s)[drawn]
            table = pd.DataFrame(features, columns=list(spec.features))
            dynamic_v = (voltage_v[drawn] - spec.ocv(table["soc"].to_numpy())).astype(np.float32)
            current_a = rows["current_a"].to_numpy()[drawn]
            parts.append(table.assign(current_a=current_a, dynamic_v=dynamic_v, age=0.0))
    if not parts:
        raise InputError(
            f"{earlier.bundle.folder}: its model gives no voltage within its own trained range, "
            "so there is nothing to start from. Drop --from."
        )
    return pd.concat(parts, ignore_index=True)


def forgotten_mv(
    earlier: EarlierModel, models: Mapping[str, VoltageModel], new: ModelSpec, seed: int
) -> dict[str, float]:
    """Each model's MAE against the earlier one, on loads that no fit has replayed.

    Rows count as no error within the ranges and coverage of `new`, where measurements judge it.
    """
    old, random = earlier.model.spec, np.random.default_rng([seed, 1])
    heated = "temperature_c" in old.ranges
    sums_v, total = dict.fromkeys(models, 0.0), 0.0
    for _ in range(JUDGED_EPISODES):
        rows, chances = _load(old, heated, random)
        voltage_v = earlier.predict(rows)
        chances = chances * _within_its_logs(old, rows, voltage_v, heated)
        total += chances.sum()
        if (chances := chances * new.out_of_range(rows)).any():
            for name, model in models.items():
                sums_v[name] += float(chances @ np.abs(model.predict(rows) - voltage_v))
    return {name: MILLIVOLTS_PER_VOLT * float(v / (total or 1)) for name, v in sums_v.items()}


def _load(
    spec: ModelSpec, heated: bool, random: np.random.Generator
) -> tuple[pd.DataFrame, FloatArray]:
    """A made-up log, and how much each of its rows is worth drawing."""
    rows, held = episode(spec, random)
    chances = 1 / (held + SETTLING_ROWS)
    if random.random() < DRIVING_SHARE:
        holds = random.integers(1, LONGEST_RIPPLE_ROWS, len(rows))
        ripple = random.normal(1, RIPPLE_STD, len(rows)).repeat(holds)[: len(rows)]
        steady_a = rows["current_a"].to_numpy()
        current_a = np.clip(steady_a * ripple, *spec.ranges["current_a"])
        more_ah = np.cumsum(current_a - steady_a) * spec.period_s / SECONDS_PER_HOUR
        rows = rows.assign(current_a=current_a, soc=rows["soc"] + more_ah / spec.capacity_ah)
        chances = np.where(steady_a != 0, 1 / SETTLING_ROWS, chances)
    if not heated:
        return rows.assign(temperature_c=float(ROOM_C)), chances
    heat = HEAT.series(rows["current_a"].to_numpy() / spec.capacity_ah, spec.period_s)
    warming_c = random.uniform(0, MOST_WARMING_C) * heat
    return rows.assign(temperature_c=rows["temperature_c"] + warming_c), chances


def _within_its_logs(
    spec: ModelSpec, rows: pd.DataFrame, voltage_v: FloatArray, heated: bool
) -> BoolArray:
    """A cell is taken to carry when warmer what it carried when colder."""
    lowest_v, highest_v = spec.ranges.get("voltage_v", (spec.ocv.voltage_v[0], np.inf))
    within = (voltage_v >= lowest_v) & (voltage_v <= highest_v)
    within &= ~spec.out_of_range(rows) if heated else rows["soc"].between(*spec.ranges["soc"])
    if spec.coverage is None:
        return within
    window = max(round(SUSTAINED_S / spec.period_s), 1)
    mean_a = rows["current_a"].rolling(window, min_periods=1).sum().to_numpy() / window
    by_temperature, by_soc = bands_of(rows["temperature_c"], rows["soc"])
    most_a = np.nan_to_num(np.fmax.accumulate(spec.coverage.currents_a, axis=1))
    discharge_a, charge_a = most_a[:, by_temperature if heated else -1, by_soc]
    return within & (mean_a >= -discharge_a) & (mean_a <= charge_a)


def _logged(basis: Basis) -> float:
    """How many places of the coverage map its logs reach. With no map, the range stands in."""
    if basis.coverage is None:
        ends = bands_of(basis.ranges.get("temperature_c", (ROOM_C,) * 2), basis.ranges["soc"])
        return float(np.prod(np.ptp(ends, axis=1) + 1))
    return float(np.isfinite(basis.coverage.currents_a[0]).sum())


def _form(spec: ModelSpec) -> tuple[str, Sequence[int], Sequence[Feature]]:
    """Two models of one form can share their weights. A lag over charge goes with the capacity."""
    lags = [replace(feature, charge_constant_ah=None) for feature in spec.feature_list()]
    return spec.family, spec.shape, lags


def _imitation(
    earlier: EarlierModel, plan: ModelSpec, settings: TrainingSettings, random: np.random.Generator
) -> VoltageModel:
    """A physical circuit of the plan's form, fitted to the earlier model as to a cell.

    For another cell it has the structure alone. A net's corrections are those of one cell, and
    a few logs can cancel them only under their own loads.
    """
    old = earlier.model.spec
    ratio = old.capacity_ah / plan.capacity_ah
    features = [
        replace(f, charge_constant_ah=round(ratio * f.charge_constant_ah, 6))
        if f.charge_constant_ah
        else f
        for f in plan.feature_list()
    ]
    names = tuple(feature.name for feature in features)
    form = {"family": plan.family, "shape": plan.shape, "number_format": "float32"}
    ranges = {"temperature_c": (ROOM_C - 1, ROOM_C + 1)} | old.ranges
    spec = old.model_copy(update={**form, "features": names, "ranges": ranges})
    rows = replay(earlier, spec, TAUGHT_ROWS, random)
    if not earlier.same_cell:
        return fit_structure(spec, rows, settings.departure)
    check = known_rows([rows], spec.features)
    settings = settings.model_copy(update={"guide_share": 0.0, "age": None})
    return fit_physical(VoltageModel.untrained(spec), old.ocv, [rows], check, settings)[0]


@torch.no_grad()
def _rescaled(old: VoltageModel, plan: ModelSpec, ocv: OcvCurve) -> VoltageModel:
    """The same weights for the plan's capacity: a C-rate causes the drop that it did before."""
    model = VoltageModel.untrained(plan.model_copy(update={"ocv": ocv}))
    net, ratio = model.net, plan.capacity_ah / old.spec.capacity_ah
    assert isinstance(net, PhysicalCircuit)
    net.load_state_dict(old.net.state_dict())
    # The ohmic, levelling and diffusion gains are for each ampere.
    per_ampere = np.repeat([False, True, True, False, True, False], [1, *net.widths])
    net.root_scale[torch.from_numpy(per_ampere)] /= ratio ** (1 / POWER)
    net.heat_knee.mul_(ratio**2)
    return model


def _extended(old: OcvCurve, new: OcvCurve) -> OcvCurve:
    """The old curve, on as many knots as the new one has. Beyond its ends it follows the new."""
    ends = old.soc[0], old.soc[-1]
    places = np.linspace(0, len(old.soc) - 1, len(new.soc))
    soc = np.interp(places, np.arange(len(old.soc)), old.soc)
    further = reaching_further(new)
    if new.soc[0] < ends[0] or new.soc[-1] > ends[1]:
        soc = np.interp(soc, ends, (min(ends[0], further.soc[0]), max(ends[1], further.soc[-1])))
    within = soc.clip(*ends)
    return OcvCurve.in_float32(soc, old(within) + further(soc) - further(within))
