"""Reduces a cell model to the look-up tables of a plain equivalent circuit model (ECM).

A `circuit` is such tables already, and they are read off. Any other model is not linear in the
current, so the tables are fitted to its own voltage along the loads that it was trained on. Made-up
loads count for a little too, so that the model also shapes the corners where no log has been.
"""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from scipy import linalg, optimize, sparse

from cellsmith.cell.ecm_tables import ROOM_TEMPERATURE_C, EcmTables
from cellsmith.cell.families.circuit import Circuit
from cellsmith.cell.model import VoltageModel, run_net
from cellsmith.cell.spec import ModelSpec
from cellsmith.common.arrays import SECONDS_PER_HOUR, BoolArray, FloatArray
from cellsmith.learning.layers import as_array
from cellsmith.signals.coverage import BAND_C
from cellsmith.signals.features import Feature, feature_table
from cellsmith.signals.presets import hysteresis
from cellsmith.signals.tables import ROBUST_FLOOR_V, Grid, Matrix, roughness

SOC_STEP = 0.025
TAUS_S = (3.0, 20.0, 100.0, 1600.0)
STIFFNESS = 3e-7
# Without these the tables would follow the loads that the logs happen to have at each SOC.
CURVATURE, OCV_CURVATURE = 1000.0, 30.0
# Simscape and PyBaMM keep each pair's voltage as a state, and not its current. The two forms agree
# where a resistance changes little within its time constant, so slow pairs are kept flatter in SOC.
FLAT_BEYOND_S = 15.0
# Many simulators have no hysteresis. So some of the rows are fitted without it, which leaves most
# of it to the other tables, unless a fit with it in every row has at most this share of the error.
WITHOUT_HYSTERESIS, CLEARLY_LESS = 0.25, 0.75
MADE_UP_WEIGHT = 0.01
# Some rows are moved in temperature, so that the model shapes the tables between the logs' own.
MOVED_STRIDE, MOVED_C = 5, 15.0
ROW_STRIDE, MOST_ROWS = 7, 40_000
MOST_PIVOTS = 5
RIDGE, PINNED = 1e-9, 1e6
LEAST_OHM = 1e-7  # Other tools take a capacitance, which is tau over the resistance.

MADE_UP_S, MADE_UP_STEPS = 3000.0, (300, 12_000)
USUAL_C_RATE, PEAKS_PER_MEAN = 0.5, 5.0


def tables_of(model: VoltageModel, logs: Iterable[pd.DataFrame] = ()) -> EcmTables:
    """The model as tables. `logs` are the resampled logs that it was fitted to, if at hand."""
    if isinstance(net := model.net, Circuit):
        others = [net.features[term] for term in net.terms if not net.features[term].is_load]
        if [one.kind for one in others] in ([], ["hysteresis"]):
            return _read_off(model.spec, net)
    return _fitted(model, logs)


def on_grid(tables: EcmTables, grid: Grid) -> EcmTables:
    """The same tables, interpolated at other points."""
    weights = Grid(tables.soc, tables.temperature_c).matrix(*points_of(grid))
    shape = len(grid.soc), len(grid.temperature_c)
    moved = {name: (weights @ one.ravel()).reshape(shape) for name, one in tables.tables.items()}
    return EcmTables(grid.soc, grid.temperature_c, moved)


def points_of(grid: Grid) -> tuple[FloatArray, FloatArray]:
    """The SOC and the temperature of each of a grid's entries."""
    soc, temperature_c = np.meshgrid(grid.soc, grid.temperature_c, indexing="ij")
    return soc.ravel(), temperature_c.ravel()


def usual_grid(spec: ModelSpec) -> Grid:
    """Round numbers over the trained ranges. The SOC reaches at least from 0 to 1."""
    first = min(np.ceil(spec.ranges["soc"][0] / SOC_STEP), 0)
    soc = (SOC_STEP * np.arange(first, round(1 / SOC_STEP) + 1)).round(6) + 0.0
    low, high = np.array(spec.ranges.get("temperature_c", [ROOM_TEMPERATURE_C] * 2)) / BAND_C
    if "temperature_c" not in spec.inputs:
        low = high = (low + high) / 2
    return Grid(soc, BAND_C * np.arange(round(low), round(high) + 1.0))


def made_up_drives(spec: ModelSpec, temperatures_c: FloatArray, seed: int = 0) -> pd.DataFrame:
    """Random loads within the trained currents, as the segments of one resampled log.

    Each temperature has three discharges with regeneration and rests, and a charge.
    """
    random, (least_a, most_a) = np.random.default_rng(seed), spec.ranges["current_a"]
    usual_a = min(USUAL_C_RATE * spec.capacity_ah, -least_a / PEAKS_PER_MEAN)
    starts = np.interp([1.0, 0.7, 0.4, 0.3], [0, 1], np.clip(spec.ranges["soc"], None, 1.0))
    first_soc = np.tile(starts, len(temperatures_c))[:, None]
    mean_a = np.tile([-usual_a] * 3 + [min(usual_a, most_a / 2)], len(temperatures_c))[:, None]
    shape = len(first_soc), int(np.clip(MADE_UP_S / spec.period_s, *MADE_UP_STEPS))

    def held(values: FloatArray, steps: float) -> FloatArray:
        return np.take_along_axis(values, (random.random(shape) < 1 / steps).cumsum(axis=1), 1)

    effort = held(random.choice([0.0, 0.5, 0.8, 1.2, 1.5, 2.0], shape), 60)
    swing = held(random.normal(size=shape), 4) * np.where(mean_a < 0, 1.7, 0.3)
    current_a = (mean_a * effort * (1 + swing)).clip(least_a, most_a)
    soc = first_soc + current_a.cumsum(1) * spec.period_s / (SECONDS_PER_HOUR * spec.capacity_ah)
    runs = np.arange(len(first_soc)).repeat(shape[1])
    drives = pd.DataFrame({"current_a": current_a.ravel(), "soc": soc.ravel(), "segment": runs})
    drives["temperature_c"] = temperatures_c[runs // 4]
    return drives.assign(fit_to=drives["soc"].between(*spec.ranges["soc"]))


def _read_off(spec: ModelSpec, net: Circuit) -> EcmTables:
    """On the knots of its tables and of its OCV curve together, so that nothing is lost."""
    knots = np.r_[net.grid.soc, np.clip(spec.ocv.soc, *spec.ranges["soc"])]
    heated = len(net.grid.temperature_c) > 1
    temperature_c = net.grid.temperature_c if heated else usual_grid(spec).temperature_c[:1]
    grid = Grid(np.unique(knots.round(4)), temperature_c.round(2))
    gains = net.grid.matrix(*points_of(grid)) @ as_array(net.tables.flatten(0, 1))
    return _named(spec, grid, [net.features[term] for term in net.terms], gains)


def _fitted(model: VoltageModel, logs: Iterable[pd.DataFrame]) -> EcmTables:
    spec, grid = model.spec, usual_grid(model.spec)
    own = [one for one in model.net.features if one.kind == "hysteresis"]
    pairs = [Feature("current_a", time_constant_s=tau_s) for tau_s in TAUS_S]
    terms = [Feature("current_a"), *pairs, *(own[:1] or [hysteresis(spec.capacity_ah)])]
    (made_up,) = _samples(model, [made_up_drives(spec, grid.temperature_c)], terms)
    logged = np.vstack([made_up[:0], *_samples(model, logs, terms)])
    logged = logged[:: len(logged) // MOST_ROWS + 1]
    shares = [1 / max(len(logged), 1), MADE_UP_WEIGHT / len(made_up)]
    weights = np.repeat(shares, [len(logged), len(made_up)])
    soc, temperature_c, voltage_v, *loads = np.vstack([logged, made_up]).T

    # Currents are fitted as C-rates, so that one stiffness suits a cell of any size.
    scales = np.array([1.0, *(1 / spec.capacity_ah if term.is_load else 1.0 for term in terms)])
    factors = np.column_stack([np.ones(len(soc)), *loads]) * scales
    hedged = factors.copy()
    hedged[np.random.default_rng(0).random(len(soc)) < WITHOUT_HYSTERESIS, -1] = 0.0
    placed, penalty = grid.matrix(soc, temperature_c), STIFFNESS * _roughness(grid, terms)
    target_v = voltage_v - placed @ spec.open_circuit_v(points_of(grid)[0])
    whole, partial = _design(placed, factors), _design(placed, hedged)
    is_gain = np.arange(whole.shape[1]) % len(scales) > 0

    def solved(design: Matrix, by_row: FloatArray, at_zero: BoolArray) -> FloatArray:
        weighted = (design * (by_row / by_row.sum())[:, None]).T.tocsr()
        return _solve_banded(weighted @ design + penalty, weighted @ target_v, is_gain, at_zero)

    fits = [solved(design, weights, np.zeros_like(is_gain)) for design in (whole, partial)]
    whole_v, partial_v = (weights @ np.abs(whole @ one - target_v) for one in fits)
    design, gains = (whole, fits[0]) if whole_v < CLEARLY_LESS * partial_v else (partial, fits[1])
    # Reweighting takes the least squares towards least absolute errors.
    robust = weights / np.maximum(np.abs(design @ gains - target_v), ROBUST_FLOOR_V)
    gains = solved(design, robust, is_gain & (gains == 0))
    tables = _named(spec, grid, terms, gains.reshape(grid.size, -1) * scales)
    for curve_v in tables.tables["ocv_v"].T:
        curve_v[:] = optimize.isotonic_regression(curve_v).x
    return tables


def _samples(
    model: VoltageModel, logs: Iterable[pd.DataFrame], terms: list[Feature]
) -> Iterator[FloatArray]:
    """Some rows of each log: the SOC, the temperature, the model's voltage, and then the terms."""
    spec, random = model.spec, np.random.default_rng(0)
    numbered = enumerate(model.net.features)
    thermal = [i for i, one in numbered if one.signal == "temperature_c" and not one.differenced]
    low_v, high_v = spec.ranges.get("voltage_v", (-np.inf, np.inf))
    for rows in logs:
        if not len(kept := np.flatnonzero(rows["fit_to"])[::ROW_STRIDE]):
            continue
        soc, temperature_c = rows[["soc", "temperature_c"]].to_numpy(float)[kept].T.copy()
        if model.net.state_size or model.integer:
            voltage_v = model.predict(rows)[kept]
        else:
            features, moved = model.features(rows)[kept], slice(None, None, MOVED_STRIDE)
            if thermal:
                shifts_c = random.uniform(-MOVED_C, MOVED_C, len(kept[moved]))
                moved_c = (temperature_c[moved] + shifts_c).clip(*spec.ranges["temperature_c"])
                features[moved, thermal] += (moved_c - temperature_c[moved])[:, None]
                temperature_c[moved] = moved_c
            voltage_v = spec.open_circuit_v(soc) + run_net(model.net, features)
        loads = feature_table(rows, terms, spec.ranges, spec.period_s)[kept]
        table = np.column_stack([soc, temperature_c, voltage_v, loads])
        # No cell is driven far past its voltage limits, as a made-up load in the cold would be.
        inside = (voltage_v >= low_v) & (voltage_v <= high_v)
        yield table[inside if inside.any() else np.isfinite(voltage_v)]


def _roughness(grid: Grid, terms: list[Feature]) -> Matrix:
    """Every table's own, and more along SOC for its curvature and for a slow pair's slope."""
    slopes = [((term.time_constant_s or 0) / FLAT_BEYOND_S) ** 2 for term in terms]
    total = sparse.kron(Matrix(grid.roughness()), sparse.eye_array(1 + len(terms)), "csr")
    for order, by_term in ((1, [0.0, *slopes]), (2, [OCV_CURVATURE, *[CURVATURE] * len(terms)])):
        along_soc = np.kron(roughness(len(grid.soc), order), np.eye(len(grid.temperature_c)))
        total += sparse.kron(Matrix(along_soc), sparse.diags_array(by_term), "csr")
    return total


def _design(placed: Matrix, factors: FloatArray) -> Matrix:
    """The unknowns of one point of the grid lie together, so the normal equations are banded."""
    rows, count = factors.shape
    entries = placed.data.reshape(rows, -1, 1) * factors[:, None, :]
    columns = placed.indices.reshape(rows, -1, 1) * count + np.arange(count)
    shape = rows, placed.shape[1] * count
    return Matrix((entries.ravel(), columns.ravel(), placed.indptr * count), shape)


def _solve_banded(
    normal: Matrix, goal: FloatArray, non_negative: BoolArray, at_zero: BoolArray
) -> FloatArray:
    """Block pivoting, as in `solve_with_signs`, which takes seconds on so many unknowns."""
    lower = sparse.tril(normal, format="coo")
    bands = np.zeros((np.max(lower.row - lower.col) + 1, len(goal)))
    bands[lower.row - lower.col, lower.col] = lower.data
    diagonal = bands[0] + RIDGE
    for _ in range(MOST_PIVOTS):
        bands[0] = diagonal + PINNED * at_zero
        solution = linalg.solveh_banded(bands, goal, lower=True)
        at_zero, before = non_negative & (solution < 0), at_zero
        if (at_zero == before).all():
            break
    return np.where(at_zero, 0.0, solution)


def _named(spec: ModelSpec, grid: Grid, terms: list[Feature], gains: FloatArray) -> EcmTables:
    """`gains` has a row for each point: the offset from the OCV curve, and a gain for each term."""
    offset_v, *columns = gains.T.reshape(-1, len(grid.soc), len(grid.temperature_c))
    by_term, ones = dict(zip(terms, columns, strict=True)), np.ones_like(offset_v)
    tables = {
        "ocv_v": offset_v + spec.open_circuit_v(grid.soc)[:, None],
        "r0_ohm": np.maximum(by_term.get(Feature("current_a"), 0 * ones), LEAST_OHM),
    }
    pairs = {term.time_constant_s: term for term in terms if term.is_load and term.time_constant_s}
    for number, tau_s in enumerate(sorted(pairs), start=1):
        tables[f"r{number}_ohm"] = np.maximum(by_term[pairs[tau_s]], LEAST_OHM)
        tables[f"tau{number}_s"] = tau_s * ones
    for term in terms:
        if term.charge_constant_ah:
            tables["hysteresis_v"] = by_term[term]
            tables["hysteresis_ah"] = term.charge_constant_ah * ones
    return EcmTables(grid.soc, grid.temperature_c, tables)
