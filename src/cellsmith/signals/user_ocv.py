"""A user's own OCV table: reading it, and holding it against the logs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import isotonic_regression

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray, true_runs
from cellsmith.common.errors import InputError
from cellsmith.common.locations import Location
from cellsmith.common.records import Record, UserFile
from cellsmith.common.thinning import evenly
from cellsmith.logs.log import count_of, reading_of
from cellsmith.logs.tables.lookup import read_lookup
from cellsmith.partitions.tables import Tables, select
from cellsmith.partitions.workers import per_log
from cellsmith.signals.ocv import NEEDED, OcvCurve
from cellsmith.signals.scenarios import RESTING_C_RATE

ROOM_TEMPERATURE_C = 25.0
MOST_DIP_V = 0.01  # Noise on a plateau. A deeper dip is a mistake.
LONG_REST_S = 600.0
MOST_RESTS = 500
# Of the median distance between two curves. Hysteresis and a slow test's drop explain the first.
DOUBTFUL_V, FOREIGN_V = 0.03, 0.15
CAPACITY_RATIOS = np.geomspace(0.25, 4.0, 557)  # Half a percent apart.
LEAST_CAPACITY_ERROR = 0.02
# Another capacity must leave at most this share of the misfit, and take at least so much off it.
CLEARLY_CLOSER, LEAST_GAIN_V = 0.6, 0.002
SAME_SOC = (
    "If it is this cell's, give the capacity that its SOC is over (--capacity-ah), and check the "
    "logs' first SOC (--initial-soc)."
)


@dataclass(frozen=True)
class OcvTable:
    file: UserFile
    curve: OcvCurve  # It never falls.
    notes: tuple[str, ...] = ()  # What was done to it as it was read.

    def frame(self) -> pd.DataFrame:
        return pd.DataFrame({"soc": self.curve.soc, "ocv_v": self.curve.voltage_v})


def read_ocv_table(location: Location) -> OcvTable:
    """Read `soc` and `ocv_v`. Of several temperatures, the one nearest to 25 °C is taken."""
    with reading_of(location):
        lookup = read_lookup(location, wanted="ocv_v")
        rows, notes = lookup.rows, []
        if "temperature_c" in rows and rows["temperature_c"].nunique() > 1:
            nearest_c = min(rows["temperature_c"], key=lambda c: abs(c - ROOM_TEMPERATURE_C))
            rows = rows[rows["temperature_c"] == nearest_c]
            notes.append(f"Of its temperatures, only {nearest_c:g} °C is used.")
            if len(rows) < 2:
                raise InputError(
                    f"it has one row at {nearest_c:g} °C, the temperature to be used. If the rows "
                    "are one curve, remove the column of temperatures."
                )
        dips_v = rows["ocv_v"].cummax() - rows["ocv_v"]
        dip_mv = MILLIVOLTS_PER_VOLT * dips_v.max()
        if dips_v.max() > MOST_DIP_V:
            line = dips_v.idxmax()
            raise InputError(
                f"the OCV in line {line} is {dip_mv:.0f} mV below that in line "
                f"{rows['ocv_v'].loc[:line].idxmax()}, which has a lower SOC. It must rise with "
                "the SOC, so correct or remove one of them."
            )
    if dip_mv:
        notes.append(f"Dips of up to {dip_mv:.2g} mV are levelled, since the curve may not fall.")
    rising_v = isotonic_regression(rows["ocv_v"]).x
    return OcvTable(lookup.file, OcvCurve.in_float32(rows["soc"].to_numpy(), rising_v), (*notes,))


class UserOcv(Record):
    """How a run used the table, and how it compares with the training and validation logs."""

    file: UserFile
    notes: tuple[str, ...]
    soc_span: tuple[float, float]
    logs_curve: OcvCurve  # What the logs alone give, over the SOC that they cover.
    distance_mv: float  # The median between the two curves.
    better_capacity_ah: float | None  # Over which the table would clearly suit the logs better.
    rests_soc: tuple[float, ...]  # At the end of each long rest.
    rests_mv: tuple[float, ...]  # The voltage there, less the table's.

    @classmethod
    def of(
        cls,
        table: OcvTable,
        used: OcvCurve,
        fitted: OcvCurve,
        logs: Tables,
        soc_range: tuple[float, float],
        capacity_ah: float,
    ) -> "UserOcv":
        """`used` is the models' curve, and `fitted` that of the logs. Refuses another cell's."""
        soc = np.array(table.curve.soc)
        distance_v, ratio = held_against(table.file, table.curve, fitted, soc_range, capacity_ah)
        notes = list(table.notes)
        if (kept := np.isin(soc, used.soc).sum()) < len(soc):
            lost_mv = MILLIVOLTS_PER_VOLT * np.abs(used(soc) - table.curve(soc)).max()
            notes.append(
                f"{kept} of its {len(soc):,} points are kept (resampling.ocv_points), which moves "
                f"it by {lost_mv:.1f} mV at most."
            )
        if soc[0] > soc_range[0] + 0.02 or soc[-1] < soc_range[1] - 0.02:
            notes.append(
                f"It runs from an SOC of {soc[0]:g} to {soc[-1]:g}, and the logs continue it."
            )
        rests = pd.concat(
            per_log(_rest_ends, select(logs, columns=[*NEEDED, "time_s"]), capacity_ah).values()
        )
        rests = rests[rests["soc"].between(soc[0] - 0.01, soc[-1] + 0.01)]
        rests = rests.iloc[evenly(len(rests), MOST_RESTS)]
        rests_v = rests["voltage_v"] - table.curve(rests["soc"].to_numpy())
        covered = np.linspace(*soc_range, 101)
        return cls(
            file=table.file,
            notes=tuple(notes),
            soc_span=(soc[0], soc[-1]),
            logs_curve=OcvCurve.in_float32(covered, fitted(covered)),
            distance_mv=MILLIVOLTS_PER_VOLT * distance_v,
            better_capacity_ah=ratio and ratio * capacity_ah,
            rests_soc=tuple(rests["soc"].round(4)),
            rests_mv=tuple((MILLIVOLTS_PER_VOLT * rests_v).round(2)),
        )

    def sentences(self) -> list[str]:
        distance = f"It lies {self.distance_mv:.1f} mV from the curve that the logs give"
        rests = f"No training log has a rest of {LONG_REST_S / 60:g} minutes to check it by."
        if self.rests_mv:
            sizes_mv = np.abs(self.rests_mv)
            rests = (
                f"At the end of {count_of(len(sizes_mv), 'rest')} of {LONG_REST_S / 60:g} minutes "
                f"or more, the voltage is {np.median(sizes_mv):.1f} mV from it as a median, and "
                f"{sizes_mv.max():.1f} mV at most."
            )
        opening = f"The OCV curve is that of {self.file.name}."
        return [opening, *self.notes, f"{distance}, as a median.", rests]

    def warnings(self) -> list[str]:
        if self.better_capacity_ah:
            return [other_capacity(self.file, self.better_capacity_ah)]
        return far_curve(self.file, self.distance_mv / MILLIVOLTS_PER_VOLT)


def held_against(
    file: UserFile,
    curve: OcvCurve,
    fitted: OcvCurve,
    soc_range: tuple[float, float],
    capacity_ah: float,
) -> tuple[float, float | None]:
    """A curve's median distance from the logs' own, and its capacity over ours if that differs.

    The curve of another chemistry is refused.
    """
    soc = np.linspace(*soc_range, 201)
    if (within := (curve.soc[0] <= soc) & (soc <= curve.soc[-1])).any():
        soc = soc[within]
    # The first row is of our own capacity.
    ratios = np.r_[1.0, CAPACITY_RATIOS]
    above_v = curve(over_capacity(soc, ratios[:, None])) - fitted(soc)
    medians_v = np.median(np.abs(above_v), axis=1)
    # Only the shape tells of the capacity, since hysteresis may shift a whole curve.
    misfits_v = np.abs(above_v - np.median(above_v, axis=1, keepdims=True)).mean(axis=1)
    best = np.where(medians_v < 2 * DOUBTFUL_V, misfits_v, np.inf).argmin()
    is_closer = misfits_v[best] < min(CLEARLY_CLOSER * misfits_v[0], misfits_v[0] - LEAST_GAIN_V)
    differs = is_closer and abs(ratios[best] - 1) >= LEAST_CAPACITY_ERROR
    if medians_v[0] > FOREIGN_V:
        at = len(soc) // 2
        fix = f"It may be of another chemistry. {SAME_SOC}"
        if differs:
            fix = f"If its SOC is over about {ratios[best] * capacity_ah:.3g} Ah, give that as "
            fix += "capacity_ah (--capacity-ah). If not, it is another cell's table."
        raise InputError(
            f"{file.name}: its OCV is {MILLIVOLTS_PER_VOLT * medians_v[0]:.0f} mV from the logs'. "
            f"At an SOC of {soc[at]:.2f} over {capacity_ah:g} Ah it has {curve(soc)[at]:.2f} V, "
            f"and they show {fitted(soc)[at]:.2f} V. {fix}"
        )
    return float(medians_v[0]), float(ratios[best]) if differs else None


def over_capacity(soc: FloatArray, ratio: FloatArray | float) -> FloatArray:
    """The SOC, counted down from full over `ratio` times the capacity."""
    return 1 - (1 - soc) / ratio


def other_capacity(file: UserFile, capacity_ah: float) -> str:
    return (
        f"{file.name} suits the logs better if its SOC is over about {capacity_ah:.3g} Ah. Give "
        "the capacity that it was made with as capacity_ah (--capacity-ah)."
    )


def far_curve(file: UserFile, distance_v: float) -> list[str]:
    """A warning, if a table's OCV is further from the logs' than one cell's should be."""
    return [
        f"The OCV of {file.name} is {MILLIVOLTS_PER_VOLT * distance_v:.0f} mV from the logs'. "
        f"{SAME_SOC}"
    ] * (distance_v > DOUBTFUL_V)


def _rest_ends(log: pd.DataFrame, capacity_ah: float) -> pd.DataFrame:
    """The last row of each long rest. An opening rest may have set the SOC, so is no check."""
    time_s = log["time_s"].to_numpy()
    idle = log["current_a"].abs().to_numpy() <= RESTING_C_RATE * capacity_ah
    goes_on = np.r_[False, np.diff(log["segment"]) == 0]
    ends = [
        run.start + known[-1]
        for run in true_runs(idle & goes_on)
        if run.start > 1
        and time_s[run.stop - 1] - time_s[run.start - 1] >= LONG_REST_S
        and len(known := np.flatnonzero(log["fit_to"].to_numpy()[run]))
    ]
    return log[["soc", "voltage_v"]].iloc[ends].astype(float).dropna()
