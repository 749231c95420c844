"""Settles which way the current flows. The voltage is the first witness, the counter the second."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR, FloatArray, IntArray, peak
from cellsmith.logs.charge import SLOW_INTERVAL_S, Comparison, compare, counter_steps_ah
from cellsmith.logs.log import Finding, Repaired, UnreadableError

MIN_STEP_SHARE_OF_PEAK = 0.1
MIN_VOLTAGE_STEP_V = 0.005
FLIPPED_SHARE = 0.8
# Of a current with one sign, this share of steps going the other way is a second direction.
SECOND_DIRECTION_SHARE = 0.03
FEW_STEPS = 5
MIN_DRIFT_V = 0.2
FAINT_DRIFT_V = 0.02
UNSIGNED_FALL_V = 0.3
NOISE_SHARE_OF_PEAK = 0.005
NAME_THE_DIRECTION = (
    "If a column holds the direction, name it with --column direction=HEADER. "
    "If not, make positive current charge the cell, and negative current discharge it."
)

GIVE_THE_SIGN = "--positive-current charges, or discharges"

# Who says that positive current charges, as the samples now have it.
Claim = Literal["user", "format", "unknown"]


@dataclass(frozen=True)
class Signed:
    samples: pd.DataFrame
    findings: list[Finding]
    flipped: bool
    witness: str | None  # What bears the result out, if anything does.


@dataclass(frozen=True)
class _Voltage:
    """How voltage answers the current. It rises when the current steps towards charging."""

    following: int
    opposing: int
    drift_v: float  # Under load, towards where the charge should take it.

    @property
    def steps(self) -> int:
        return self.following + self.opposing

    def verdict(self, least_drift_v: float) -> Literal["right", "flipped", "torn", "silent"]:
        if not self.steps:
            if abs(self.drift_v) < least_drift_v:
                return "silent"
            return "right" if self.drift_v > 0 else "flipped"
        if self.following >= FLIPPED_SHARE * self.steps:
            return "right"
        if self.opposing > FLIPPED_SHARE * self.steps and self.drift_v < MIN_DRIFT_V:
            return "flipped"
        return "torn"


def settle_sign(samples: pd.DataFrame, claim: Claim, counter: Comparison) -> Signed:
    """Make positive current charge, and the counter rise with it."""
    current_a = samples["current_a"].to_numpy()
    if not current_a.any():
        return Signed(samples, [], False, None)
    findings: list[Finding] = []
    rising = counter.rising_if_positive
    has_one_sign = current_a.min() >= -NOISE_SHARE_OF_PEAK * current_a.max()
    if has_one_sign and rising is not None and 0.01 < rising < 0.99 and _turns(samples):
        samples, findings = _sign_from_counter(samples)
        counter, has_one_sign = compare(samples), False

    rows = samples if samples["voltage_v"].notna().all() else samples.dropna(subset="voltage_v")
    voltage = _ask_voltage(rows)
    verdict = voltage.verdict(FAINT_DRIFT_V if claim == "unknown" else MIN_DRIFT_V)
    missing = None
    if has_one_sign and len(rows) > 1:
        missing = _why_unsigned(rows, voltage, verdict == "flipped", counter)
    elif claim == "user" and samples["current_a"].max() <= 0:
        # An unsigned current that was said to discharge has been turned over whole.
        missing = _two_directions(rows, voltage)
    if missing and claim != "user":
        raise UnreadableError(
            f"current is never negative, yet {missing}, so the sign is missing. "
            f"{NAME_THE_DIRECTION} If it does flow only one way, give {GIVE_THE_SIGN}."
        )
    if verdict == "torn" and voltage.steps >= FEW_STEPS:
        # On a bus the voltage may come a row later than the current.
        late = _ask_voltage(rows, late=True).verdict(np.inf)
        verdict = verdict if late == "silent" else late

    witness = "the voltage" if verdict in ("right", "flipped") else None
    flipped = verdict == "flipped"
    if claim == "user" and (missing or flipped):
        doubt = (
            f"{missing}; if the sign is missing, name its column with --column direction=HEADER"
            if missing
            else "voltage moves against it; leave --positive-current out, or give the other value"
        )
        detail = f"kept the current's sign as given, though {doubt}"
        return Signed(
            samples, [*findings, Finding("flagged", "doubtful sign", detail)], False, None
        )
    if witness is None and claim != "user" and _counter_opposes(counter):
        witness, flipped = "the Ah counter", True
    if witness is None and findings:
        witness = "the Ah counter"
    if witness is None:
        findings += _doubts(claim, voltage, verdict == "torn")
    if flipped:
        samples = samples.assign(current_a=0.0 - samples["current_a"])
        detail = f"reversed the current's sign: {witness} shows that it is the wrong way round"
        findings.append(Finding("repaired", "flipped current", detail))
    samples, found = _align_counter(samples, counter, flipped)
    return Signed(samples, findings + found, flipped, witness)


def _doubts(claim: Claim, voltage: _Voltage, torn: bool) -> list[Finding]:
    conflict = f"voltage follows {voltage.following:,} of the current's {voltage.steps:,} steps"
    fix = GIVE_THE_SIGN
    if torn and claim == "unknown":
        raise UnreadableError(
            f"{conflict}, which does not settle its sign. If the sign changes partway, split the "
            f"file. If not, give {fix}."
        )
    if torn and voltage.steps >= FEW_STEPS:
        detail = f"{conflict}; check that the sign holds throughout, and that both are in step"
        return [Finding("flagged", "unsettled sign", detail)]
    if claim == "unknown":
        detail = f"nothing settles the current's sign, so positive is taken to charge; give {fix}"
        return [Finding("flagged", "unsettled sign", detail)]
    return []


def _ask_voltage(rows: pd.DataFrame, late: bool = False) -> _Voltage:
    if len(rows) < 2:
        return _Voltage(0, 0, 0.0)
    time_s, voltage_v, current_a, segment = (
        rows[column].to_numpy() for column in ("time_s", "voltage_v", "current_a", "segment")
    )
    least_a = MIN_STEP_SHARE_OF_PEAK * peak(current_a)
    joined = segment[1:] == segment[:-1]
    at = np.flatnonzero((np.abs(np.diff(current_a)) > least_a) & joined)
    before_a, after_a = current_a[at], current_a[at + 1]
    step_a = after_a - before_a
    step_v = voltage_v[np.minimum(at + 1 + late, len(rows) - 1)] - voltage_v[at + late]
    # Between slow rows a charge can begin to taper while voltage still rises: that is no step.
    sudden = (
        (time_s[at + 1] - time_s[at] <= SLOW_INTERVAL_S)
        | (np.minimum(np.abs(before_a), np.abs(after_a)) < MIN_STEP_SHARE_OF_PEAK * np.abs(step_a))
        | (before_a * after_a < 0)
    )
    answers = (step_a * step_v)[sudden & (np.abs(step_v) > MIN_VOLTAGE_STEP_V)]
    if len(answers) < FEW_STEPS and len(swings := _answers_to_swings(rows, least_a)):
        answers = np.r_[answers, swings]
    drift_v = 0.0
    if len(answers) < FEW_STEPS:
        # With few steps to go by, the voltage has to follow the charge.
        steady = (np.abs(current_a[:-1]) > least_a) & (current_a[:-1] * current_a[1:] > 0) & joined
        steady[at[sudden]] = False
        drift_v = float((np.diff(voltage_v) * np.sign(current_a[1:]))[steady].sum())
    return _Voltage(int((answers > 0).sum()), int((answers < 0).sum()), drift_v)


def _answers_to_swings(rows: pd.DataFrame, least_a: float) -> FloatArray:
    """A smooth drive has steps only between rows further apart. They count if they agree."""
    for stride in (4, 16, 64):
        some = rows[["current_a", "voltage_v", "segment"]].to_numpy()[::stride]
        step_a, step_v, gap = np.diff(some, axis=0).T
        clear = (np.abs(step_a) > least_a) & (np.abs(step_v) > MIN_VOLTAGE_STEP_V) & (gap == 0)
        # A current that goes only one way may be a taper, which voltage does not follow.
        if min((step_a[clear] > 0).sum(), (step_a[clear] < 0).sum()) >= FEW_STEPS:
            answers = (step_a * step_v)[clear]
            return answers if abs(np.sign(answers).mean()) > FLIPPED_SHARE else answers[:0]
    return np.empty(0)


def _counter_opposes(counter: Comparison) -> bool:
    """Whether the counter runs against the current. One that only rises may be of throughput."""
    positive, negative = counter.rising_if_positive, counter.rising_if_negative
    return positive is not None and positive < 0.1 and (negative is None or negative > 0.9)


def _align_counter(samples: pd.DataFrame, counter: Comparison, flipped: bool) -> Repaired:
    shares = (counter.rising_if_positive, counter.rising_if_negative)
    in_charge, in_discharge = shares[::-1] if flipped else shares
    wrong = [
        share < 0.1 if should_rise else share > 0.9
        for share, should_rise in ((in_charge, True), (in_discharge, False))
        if share is not None
    ]
    if not any(wrong):
        return samples, []
    if not all(wrong):
        if wrong[0]:  # Slow rows catch a drive in moments of charge, while it discharges between.
            return samples, []
        detail = "the Ah counter rises both in charge and in discharge, and is not used"
        return samples.assign(counter_ah=np.nan), [Finding("flagged", "unsigned counter", detail)]
    detail = "reversed the Ah counter's sign, so that it rises in charge"
    samples = samples.assign(counter_ah=0.0 - samples["counter_ah"])
    return samples, [Finding("repaired", "flipped counter", detail)]


def _counted_current_a(samples: pd.DataFrame) -> FloatArray:
    """The mean current in each interval by the counter; 0 where that is unknown."""
    counter_ah, size_a = samples["counter_ah"].to_numpy(), samples["current_a"].abs().to_numpy()
    with np.errstate(all="ignore"):
        mean_a = np.diff(counter_ah) * SECONDS_PER_HOUR / np.diff(samples["time_s"])
    # A counter that passes through zero at the current's own pace was not reset.
    ran_on = np.isfinite(counter_steps_ah(counter_ah)) | np.isclose(np.abs(mean_a), size_a[1:], 0.1)
    return np.where(ran_on & np.isfinite(mean_a) & (np.diff(samples["segment"]) == 0), mean_a, 0.0)


def _turns(samples: pd.DataFrame) -> bool:
    """Whether the counter goes each way for several steps on end, as resets alone never do."""
    counted_a = _counted_current_a(samples)
    way = np.sign(counted_a[counted_a != 0])
    held = way[:-2][(way[:-2] == way[1:-1]) & (way[1:-1] == way[2:])]
    return bool((held > 0).any() and (held < 0).any())


def _sign_from_counter(samples: pd.DataFrame) -> Repaired:
    size_a = samples["current_a"].abs().to_numpy()
    counted_a = _counted_current_a(samples)
    # Beside a reversal, a row belongs with the interval that has a current of its size.
    before_a, after_a = np.r_[0.0, counted_a], np.r_[counted_a, 0.0]
    misfit_before, misfit_after = (
        np.where(mean_a == 0, np.inf, np.abs(np.abs(mean_a) - size_a))
        for mean_a in (before_a, after_a)
    )
    way = np.sign(np.where(misfit_after < misfit_before - 0.01 * size_a, after_a, before_a))
    load_way = _way_of_each_load(size_a, counted_a)
    way = np.where(load_way == 0, way, load_way)
    if size_a[way == 0].sum() > 0.01 * size_a.sum():
        raise UnreadableError(
            "current is never negative, yet the Ah counter both rises and falls, so the sign is "
            f"missing, and the counter is too coarse to restore it. {NAME_THE_DIRECTION}"
        )
    detail = "its current has no sign; took the direction from the Ah counter"
    samples = samples.assign(current_a=np.where(way < 0, 0.0 - size_a, size_a))
    return samples, [Finding("repaired", "unsigned current", detail)]


def _way_of_each_load(size_a: FloatArray, counted_a: FloatArray) -> FloatArray:
    """For each row, the way of its steady load if all the counter's steps in it agree, else 0."""
    stepped = np.abs(np.diff(size_a)) > 0.1 * np.maximum(size_a[:-1], size_a[1:])
    load: IntArray = np.r_[0, np.cumsum(stepped)]
    rose, fell = (
        np.bincount(load[1:], ticks & ~stepped) > 0 for ticks in (counted_a > 0, counted_a < 0)
    )
    return (rose.astype(float) - fell)[load]


def _why_unsigned(
    rows: pd.DataFrame, voltage: _Voltage, flipped: bool, counter: Comparison
) -> str | None:
    """What shows that a current that is never negative is not all charge or all discharge."""
    if flipped and counter.rising_if_positive == 0:  # The counter falls throughout.
        return None
    if why := _two_directions(rows, voltage):
        return why
    if (at_s := _moves_the_wrong_way_s(rows, -1.0 if flipped else 1.0)) is not None:
        moved = "risen" if flipped else "fallen"
        return f"by {at_s:,.0f} s voltage has {moved} {UNSIGNED_FALL_V} V at the same current"
    return None


def _two_directions(rows: pd.DataFrame, voltage: _Voltage) -> str | None:
    fewer = min(voltage.following, voltage.opposing)
    if fewer < 2 or fewer <= SECOND_DIRECTION_SHARE * voltage.steps:
        return None
    late = _ask_voltage(rows, late=True)
    if late.steps < voltage.steps or min(late.following, late.opposing) >= fewer / 2:
        return (
            f"voltage follows {voltage.following:,} of its steps and opposes {voltage.opposing:,}"
        )
    return None


def _moves_the_wrong_way_s(rows: pd.DataFrame, way: float) -> float | None:
    """When voltage first lies well behind what it was at about the same current, if it does."""
    voltage_v, current_a = way * rows["voltage_v"], rows["current_a"]
    if (voltage_v.cummax() - voltage_v).max() <= UNSIGNED_FALL_V:
        return None
    level = (current_a / current_a.max() / MIN_STEP_SHARE_OF_PEAK).round()
    # Charges joined in one file, and stray readings, fall at once and not under a new load.
    jump = (voltage_v.diff().abs() > UNSIGNED_FALL_V) & (
        (level.diff() == 0) | (rows["time_s"].diff() > SLOW_INTERVAL_S)
    )
    highest_v = voltage_v.groupby([rows["segment"], jump.cumsum(), level]).cummax()
    fallen = (highest_v - voltage_v > UNSIGNED_FALL_V) & (level > 0)
    return float(rows["time_s"][fallen].iloc[0]) if fallen.any() else None
