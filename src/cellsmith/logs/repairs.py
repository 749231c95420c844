"""Repairs of single rows and readings, and the codes that loggers write for a failed reading."""

import numpy as np
import pandas as pd

from cellsmith.common.arrays import BoolArray, FloatArray, peak, true_runs
from cellsmith.logs.log import Finding, Repaired, UnreadableError, count_of, first_row

# A half cell against lithium works near 0 V, and dips below it when lithium plates.
CELL_VOLTAGE_RANGE_V = (-0.1, 5.5)
FULL_CELL_MIN_V = 0.5
CELL_TEMPERATURE_RANGE_C = (-60.0, 120.0)
ABSOLUTE_ZERO_C = -273.15
MAX_CURRENT_A = 5000.0
MAX_BAD_SHARE = 0.2
FROZEN_ROWS = 50
SPIKE_MIN_A = 100.0
SPIKE_TO_PEAK = 20.0
JUNK_SHARE = 0.05
JUNK_TO_BULK = 5.0
SURE_JUNK_TO_BULK = 1000.0
ANSWER_SHARES = (0.002, 0.5)  # Of the voltage: the least and the most that a real pulse moves it.
MOST_STEPS_TO_PULSE = 4.0  # No more is asked, since the bulk's steps may be only noise.
WRAP_SPANS_A = 2.0**16 / 10.0 ** np.arange(5)
CODE_JUMP_V = 0.4
CODE_JUMP_C = 10.0
STRAY_ROWS = 5
# The ends of 16-bit integers at the usual scales. No one sets a cycler to these.
INTEGER_ENDS = tuple(
    end / 10**digits for end in (65535, 65534, 32767, -32767, -32768) for digits in range(5)
)
# These could be meant, so they count only where they are rare.
ROUND_CODES = (255.0, 999.0, -999.0, 999.9, -999.9, 9999.0, -9999.0, 99999.0, -99999.0)
VOLTAGE_CODES = (*INTEGER_ENDS, 2.55, 4.095, 5.0, 5.11)
# A raw zero under a bus signal's offset, and a digital sensor's value at power-up.
TEMPERATURE_CODES = (*INTEGER_ENDS, 0.0, -40.0, -50.0, 85.0)
RARE_SHARE = 0.2
BEYOND_PEAK = 1.5


def held_peak(current_a: FloatArray) -> float:
    """The largest current that lasts for two rows, which a stray reading cannot raise."""
    size_a = np.abs(current_a)
    return float(np.minimum(size_a[:-1], size_a[1:]).max())


def drop_incomplete_rows(samples: pd.DataFrame) -> Repaired:
    bad = ~(
        np.isfinite(samples["time_s"].to_numpy()) & np.isfinite(samples["current_a"].to_numpy())
    )
    if not bad.any():
        return samples, []
    # Spreadsheets leave empty rows, which lose nothing.
    filled = samples.drop(columns="run", errors="ignore").notna().any(axis=1).to_numpy()
    what = "with no usable time or current"
    return _drop(samples[filled], bad[filled], "missing values", what)


def drop_current_codes(samples: pd.DataFrame) -> Repaired:
    current_a = samples["current_a"].to_numpy()
    coded = current_codes(current_a)
    what = f"with a placeholder ({current_a[coded.argmax()]:g}) for the current"
    return _drop(samples, coded, "placeholder current", what)


def drop_impossible_currents(samples: pd.DataFrame) -> Repaired:
    beyond = np.abs(samples["current_a"].to_numpy()) > MAX_CURRENT_A
    return _drop(samples, beyond, "missing values", f"with a current over {MAX_CURRENT_A:,.0f} A")


def _drop(samples: pd.DataFrame, bad: BoolArray, check: str, fault: str) -> Repaired:
    if not bad.any():
        return samples, []
    what = f"{count_of(bad.sum(), 'row')} {fault}, from {first_row(samples, bad)}"
    if bad.sum() > max(1, MAX_BAD_SHARE * len(bad)):
        raise UnreadableError(f"it has {what}. Every row needs both time and current, in s and A.")
    return samples[~bad], [Finding("repaired", check, f"dropped {what}")]


def bridge_junk_bursts(samples: pd.DataFrame) -> Repaired:
    """Give a few junk rows on end the lighter neighbour's current, the least that flowed there."""
    current_a, voltage_v = (
        samples[name].to_numpy(copy=True) for name in ("current_a", "voltage_v")
    )
    bursts = [
        run
        for run in true_runs(junk_currents(current_a, voltage_v))
        if 1 < run.stop - run.start <= STRAY_ROWS and run.start > 0 and run.stop < len(samples)
    ]
    if not bursts:
        return samples, []
    detail = (
        f"bridged {count_of(len(bursts), 'burst')} of junk with the lighter current beside it, the "
        f"first ({current_a[bursts[0].start]:g} A) from {first_row(samples, bursts[0].start)}"
    )
    for run in bursts:
        current_a[run] = min(current_a[run.start - 1], current_a[run.stop], key=abs)
        voltage_v[run] = np.nan
    bridged = samples.assign(current_a=current_a, voltage_v=voltage_v)
    return bridged, [Finding("repaired", "current spike", detail)]


def drop_current_spikes(samples: pd.DataFrame) -> Repaired:
    """Drop a few currents far beyond all others, which would count as charge or set the unit."""
    current_a = samples["current_a"].to_numpy()
    if peak(current_a) <= SPIKE_MIN_A:
        return samples, []
    spike = junk_currents(current_a, samples["voltage_v"].to_numpy())
    if peak_a := held_peak(np.where(spike, 0.0, current_a)):
        spike |= np.abs(current_a) > max(SPIKE_MIN_A, SPIKE_TO_PEAK * peak_a)
    if not spike.any():
        return samples, []
    detail = (
        f"dropped {count_of(spike.sum(), 'row')} far beyond any other current, the first "
        f"({current_a[spike][0]:g} A) in {first_row(samples, spike)}"
    )
    return samples[~spike], [Finding("repaired", "current spike", detail)]


def junk_currents(current_a: FloatArray, voltage_v: FloatArray) -> BoolArray:
    """The few currents far beyond the bulk that the voltage does not answer, as it does a pulse."""
    size_a, junk = np.abs(np.nan_to_num(current_a)), np.zeros(len(current_a), bool)
    if size_a.max(initial=0.0) <= SPIKE_MIN_A:
        return junk
    most = min(max(STRAY_ROWS, int(JUNK_SHARE * len(size_a))), len(size_a) // 5)
    top_a = np.sort(size_a)[-most - 1 :]
    leaps = np.flatnonzero(top_a[1:] > np.maximum(SPIKE_MIN_A, JUNK_TO_BULK * top_a[:-1]))
    if not len(leaps):
        return junk
    bulk_a = top_a[leaps[0]]
    beyond = size_a > bulk_a
    bulk_v = voltage_v[~beyond & (voltage_v > 0)]
    least_v, most_v = np.multiply(ANSWER_SHARES, np.median(bulk_v) if len(bulk_v) else np.nan)
    if len(bulk_v) > 1:
        least_v = max(least_v, np.quantile(np.abs(np.diff(bulk_v)), 0.95))
    # A real pulse moves the voltage further than the bulk's own large steps do.
    steps = (np.abs(np.diff(current_a)) > 0.5 * bulk_a) & ~beyond[1:] & ~beyond[:-1]
    steps_v = np.abs(np.diff(voltage_v))[steps & (voltage_v[1:] > 0) & (voltage_v[:-1] > 0)]
    if len(steps_v):
        times = min(top_a[leaps[0] + 1] / (JUNK_TO_BULK * bulk_a), MOST_STEPS_TO_PULSE)
        least_v = max(least_v, times * np.median(steps_v))
    for run in true_runs(beyond):
        before_v = voltage_v[run.start - 1 if run.start else run.stop]
        moved_v = np.abs(voltage_v[run.start : run.stop + 1] - before_v)  # It may come a row late.
        if len(bulk_v) and not np.isnan(moved_v[: run.stop - run.start]).all():
            junk[run] = np.nanmax(moved_v) < least_v or np.nanmedian(moved_v) >= most_v
        elif run.stop - run.start <= STRAY_ROWS:
            junk[run] = 0 < SURE_JUNK_TO_BULK * bulk_a < size_a[run].min()
    return junk


def flag_wrapped_current(samples: pd.DataFrame) -> Repaired:
    """Flag leaps from one end of an integer's range to the other, which the voltage ignores."""
    rows = samples[["current_a", "voltage_v"]].dropna()
    current_a, voltage_v = rows.to_numpy().T
    if len(rows) < STRAY_ROWS:
        return samples, []
    step_a, before_a, after_a = np.diff(current_a), current_a[:-1], current_a[1:]
    leap = np.abs(step_a) > 0.7 * np.ptp(current_a)
    spans = np.abs(step_a[leap, None]) / WRAP_SPANS_A
    turns = np.minimum(np.abs(before_a[leap]), np.abs(after_a[leap])) > 0.6 * peak(current_a)
    leap[leap] = turns | ((spans > 0.7) & (spans <= 1)).any(axis=1)
    others_a = np.where(leap, 0.0, np.abs(step_a))
    usual = others_a > 0.1 * others_a.max()
    if not leap.any() or not usual.any():
        return samples, []
    step_v = np.diff(voltage_v)
    usual_ohm = np.median(step_v[usual] / step_a[usual])
    late_v = step_v + np.r_[step_v[1:], 0.0]
    answer_v = np.maximum(*(v * np.sign(step_a * usual_ohm) for v in (step_v, late_v)))
    wrapped = leap & (answer_v < 0.1 * np.abs(usual_ohm * step_a))
    # A real reversal now and then falls in a gap, or between two readings of the voltage.
    if not wrapped.any() or wrapped.sum() < 0.2 * leap.sum():
        return samples, []
    at = int(wrapped.argmax())
    detail = (
        f"its current leaps from {before_a[at]:g} to {after_a[at]:g} A in "
        f"{first_row(rows, at + 1)}, and the voltage does not follow: it may wrap round at the "
        "end of its integer's range, as at 16 bits; if so, export it with a wider range"
    )
    return samples, [Finding("flagged", "wrapped current", detail)]


def drop_repeated_rows(samples: pd.DataFrame) -> Repaired:
    # Voltage is not compared, so that the same rows remain when it is not read.
    time_s, current_a = samples["time_s"].to_numpy(), samples["current_a"].to_numpy()
    repeated = np.r_[False, (time_s[1:] == time_s[:-1]) & (current_a[1:] == current_a[:-1])]
    if not repeated.any():
        return samples, []
    findings = [
        Finding(
            "flagged",
            "frozen logger",
            f"one sample is repeated {run.stop - run.start:,} times "
            f"from {first_row(samples, run.start)}",
        )
        for run in true_runs(repeated)
        if run.stop - run.start >= FROZEN_ROWS
    ]
    what = count_of(repeated.sum(), "row")
    detail = f"dropped {what} with the time and current of the row before"
    return samples[~repeated], [*findings, Finding("repaired", "repeated rows", detail)]


def blank_impossible_voltages(samples: pd.DataFrame) -> Repaired:
    """Blank the voltages that no cell has. Their rows stay, since the current still flowed."""
    voltage_v = samples["voltage_v"].to_numpy()
    if np.isnan(voltage_v).all():
        return samples, []
    lowest_v = CELL_VOLTAGE_RANGE_V[0] if _is_half_cell(voltage_v) else FULL_CELL_MIN_V
    bad = _impossible_voltages(voltage_v, lowest_v)
    if not bad.any():
        return samples, []
    # A voltage that is logged less often than the current leaves empty cells, and is no worse.
    missing = np.isnan(voltage_v)
    if bad[~missing].mean() > 0.5:
        raise UnreadableError(
            f"most voltages are impossible for one cell (median {np.nanmedian(voltage_v):g}). "
            "For a pack's voltage, give its number of cells with --series N. Or name its cells "
            "with --cell-columns, or the unit with --column 'voltage=HEADER [mV]'."
        )
    detail = (
        f"left out {count_of(bad.sum(), 'missing or impossible voltage')}, "
        f"the first ({voltage_v[bad][0]:g} V) in {first_row(samples, bad)}"
    )
    finding = Finding("repaired", "impossible voltage", detail)
    return samples.assign(voltage_v=np.where(bad, np.nan, voltage_v)), [finding]


def _is_half_cell(voltage_v: FloatArray) -> bool:
    """Whether the voltage lives below 0.5 V or passes down to it. A loose lead leaps there."""
    low = np.count_nonzero((voltage_v > 0.01) & (voltage_v < FULL_CELL_MIN_V))
    if not low:
        return False
    passing = np.count_nonzero((voltage_v >= FULL_CELL_MIN_V) & (voltage_v < 1.5))
    return bool(min(low, passing) >= 3 or low > 0.5 * len(voltage_v))


def _impossible_voltages(voltage_v: FloatArray, lowest_v: float) -> BoolArray:
    bad = ~((voltage_v >= lowest_v) & (voltage_v <= CELL_VOLTAGE_RANGE_V[1])) | (voltage_v == 0)
    possible_v = np.where(bad, np.nan, voltage_v) if bad.any() else voltage_v
    codes = VOLTAGE_CODES
    return bad | codes_between_jumps(possible_v, codes, CODE_JUMP_V)


def blank_impossible_cells(cells: pd.DataFrame) -> Repaired:
    """Blank impossible cell voltages. One far below the others stays, as a fault of the cell."""
    bad = pd.DataFrame(
        {
            place: _impossible_voltages(voltage_v, 0.0) & ~np.isnan(voltage_v)
            for place, voltage_v in enumerate(cells.to_numpy(float).T)
        }
    ).to_numpy()
    if not bad.any():
        return cells, []
    row, place = np.argwhere(bad)[0]
    detail = (
        f"left out {count_of(bad.sum(), 'impossible cell voltage')}, the first "
        f"({cells.iat[row, place]:g} V) of '{cells.columns[place]}' in {first_row(cells, row)}"
    )
    return cells.mask(bad), [Finding("repaired", "impossible cell voltage", detail)]


def drop_rows_before_temperature(samples: pd.DataFrame) -> Repaired:
    """Drop the rows before the first temperature, which only a later sample could fill."""
    if not (first := int(samples["temperature_c"].notna().argmax())):
        return samples, []
    detail = f"dropped {count_of(first, 'row')} from before the first temperature"
    return samples.iloc[first:], [Finding("repaired", "late temperature", detail)]


def hold_missing_temperatures(samples: pd.DataFrame) -> Repaired:
    temperature_c = samples["temperature_c"].to_numpy()
    missing = np.isnan(temperature_c)
    if missing.all():
        return samples, [Finding("flagged", "no temperature", "it has no temperature")]
    coldest_c, hottest_c = CELL_TEMPERATURE_RANGE_C
    bad = ~((temperature_c >= coldest_c) & (temperature_c <= hottest_c))
    if bad[~missing].mean() > 0.5:
        readings_c = temperature_c[bad & ~missing]
        if (is_code(readings_c) | (readings_c < ABSOLUTE_ZERO_C)).mean() < 0.9:
            raise UnreadableError(
                f"most temperatures are impossible (median {np.nanmedian(temperature_c):g}). "
                "Export them in °C, or give their unit with --column 'temperature=HEADER [K]'."
            )
        detail = f"it has no temperature: the sensor reads {readings_c[0]:g}, a placeholder"
        return samples.assign(temperature_c=np.nan), [Finding("flagged", "no temperature", detail)]
    bad |= _temperature_codes(np.where(bad, np.nan, temperature_c) if bad.any() else temperature_c)
    if not bad.any():
        return samples, []
    what = count_of(bad.sum(), "missing or impossible temperature")
    detail = f"held the last good reading over {what}, from {first_row(samples, bad)}"
    # Dropping the opening rows would lose the rest and the charge that fix the first SOC.
    if opening := int(bad.argmin()):
        detail += f"; the first good one stands in for the {count_of(opening, 'row')} before it"
    held = samples["temperature_c"].mask(bad).ffill().bfill()
    return samples.assign(temperature_c=held), [Finding("repaired", "bad temperature", detail)]


def _temperature_codes(temperature_c: FloatArray) -> BoolArray:
    codes = TEMPERATURE_CODES
    coded = codes_between_jumps(temperature_c, codes, CODE_JUMP_C)
    if not coded.any():
        return coded
    # A chamber's set point also leaps to 0 or -40 °C, but then it stays, and never wavers.
    others_c = temperature_c[~coded & ~np.isnan(temperature_c)]
    if (np.abs(np.diff(np.unique(others_c))) >= 1).all():
        for run in true_runs(coded):
            coded[run] = run.stop - run.start <= STRAY_ROWS or temperature_c[run.start] % 1 != 0
    return coded if len(others_c) else np.zeros_like(coded)


def is_code(values: FloatArray, codes: tuple[float, ...] = INTEGER_ENDS + ROUND_CODES) -> BoolArray:
    """Which values equal a code, apart from the rounding of a 32-bit float."""
    known = np.sort(codes)
    nearest = known[np.searchsorted((known[:-1] + known[1:]) / 2, values)]
    return np.abs(values - nearest) <= 2e-7 * np.abs(nearest)


def current_codes(current_a: FloatArray) -> BoolArray:
    """Codes that lie well beyond every real current of the log."""
    ends_a = np.array([np.fmin.reduce(current_a), np.fmax.reduce(current_a)])
    if not is_code(ends_a).any():
        return np.zeros(len(current_a), bool)
    coded = is_code(current_a, ROUND_CODES)
    if coded.mean() > RARE_SHARE:
        coded[:] = False
    coded |= is_code(current_a, INTEGER_ENDS)
    peak_a = np.fmax.reduce(np.abs(current_a[~coded]), initial=0.0)
    return coded & (np.abs(current_a) > BEYOND_PEAK * peak_a)


def codes_between_jumps(values: FloatArray, codes: tuple[float, ...], jump: float) -> BoolArray:
    """Where a signal leaps to a code that could be a real value, stays on it, and leaps back."""
    found = np.zeros(len(values), bool)
    known = ~np.isnan(values)
    readings = values if known.all() else values[known]
    starts = np.r_[0, np.flatnonzero(np.abs(np.diff(readings)) > jump) + 1]
    if len(starts) > 1:
        flat = np.minimum.reduceat(readings, starts) == np.maximum.reduceat(readings, starts)
        coded = flat & is_code(readings[starts], codes)
        found[known] = np.repeat(coded, np.diff(starts, append=len(readings)))
    return found
