"""The model that a run starts from, and whether the new logs are of the same cell.

For the same cell, what its logs covered is covered still. For another cell it is no evidence.
"""

import logging
from base64 import b64decode, b64encode
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cellsmith.cell.band import Band
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.spec import ModelSpec
from cellsmith.cell.weights import weights_file, with_weights
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, FloatArray
from cellsmith.common.errors import InputError
from cellsmith.common.thinning import evenly
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.origin import EarlierBundle, Origin, StartedFrom
from cellsmith.partitions.tables import Tables
from cellsmith.signals.basis import Basis
from cellsmith.signals.coverage import ROOM_C, CoverageMap, bands_of

SAME_CAPACITY = 0.01  # As a share. Any further apart, two models do not mean the same by an SOC.
# A model of the same cell is usually within this voltage, plus this share of the drop under load.
USUAL_ERROR_V, USUAL_ERROR_SHARE = 0.015, 0.12
LOWEST_JUDGED_SOC = 0.1  # Below it a small error in the count is a large one in the voltage.
LEAST_SOC_BANDS = 3  # That must lie within the model's coverage, for those rows alone to decide.
# Outside its coverage the logarithm of its resistance may be off by this much, and by so much more
# for each °C below or above its range.
LOG_DOUBT, LOG_DOUBT_PER_COLD_C, LOG_DOUBT_PER_HOT_C = 0.3, 0.08, 0.06
FACTORS_TRIED = 40
MOST_LOGS, ROWS_A_LOG = 24, 2000

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class EarlierModel:
    model: VoltageModel
    band: Band | None
    bundle: EarlierBundle
    same_cell: bool | None = None  # As the user stated it.

    @classmethod
    def of(cls, origin: Origin) -> "EarlierModel":
        model = with_weights(ModelSpec(**origin.spec), b64decode(origin.weights_base64))
        band = Band(**origin.band) if origin.band else None
        return cls(model, band, origin.started_from, origin.started_from.same_cell)

    def predict(self, rows: pd.DataFrame) -> FloatArray:
        """A log with no temperature is taken to be at room temperature."""
        temperature_c = rows["temperature_c"].fillna(ROOM_C)
        return self.model.predict(rows.assign(temperature_c=temperature_c))

    def require_period(self, period_s: float) -> None:
        if (own_s := self.model.spec.period_s) != period_s:
            raise InputError(
                f"{self.bundle.folder}: its model steps every {own_s:g} s, and this run every "
                f"{period_s:g} s. To start from it, set resampling.period_s to {own_s:g}."
            )

    def judge(self, logs: Tables) -> tuple[bool, str]:
        """Whether these training logs are of its cell, and why. Their SOC is over its capacity."""
        if self.same_cell is not None:
            return self.same_cell, "the run was told so"
        names = list(logs)
        samples = [self._sample(logs[names[i]]) for i in evenly(len(names), MOST_LOGS)]
        rows = pd.concat(samples, ignore_index=True)
        if rows.empty:
            return False, "the new logs have no rows to compare it on"
        covered = rows[rows["covered"]]
        overlaps = covered["soc_band"].nunique() >= LEAST_SOC_BANDS
        rows = covered if overlaps else rows.assign(dynamic_v=rows["scaled_v"])
        error_v = (rows["measured_v"] - rows["dynamic_v"]).abs()
        usual_v = USUAL_ERROR_V + USUAL_ERROR_SHARE * rows["dynamic_v"].abs()
        # Each tenth of SOC counts once, or hours at full would make any two cells alike.
        misfit = (error_v / usual_v).groupby(rows["soc_band"]).median().mean()
        error_mv = MILLIVOLTS_PER_VOLT * error_v.groupby(rows["soc_band"]).median().mean()
        how = "where it has been trained"
        if not overlaps:
            how = "once its resistance is scaled, since they lie outside what it was trained on"
        return bool(
            misfit <= 1
        ), f"the model is typically {error_mv:.0f} mV off the training logs {how}"

    def added_to(self, campaign: Campaign, logs: Tables) -> Campaign:
        """The campaign of these training logs, with this model as its origin."""
        spec, basis = self.model.spec, campaign.basis
        if obstacle := self._obstacle(basis):
            if self.same_cell:
                raise InputError(
                    f"{self.bundle.folder}: its ranges and coverage cannot be kept, since "
                    f"{obstacle}. Give the same capacity and signals, or drop --same-cell."
                )
            same_cell, why = False, obstacle
        else:
            same_cell, why = self.judge(logs)
        started_from = StartedFrom(**dict(self.bundle), same_cell=same_cell, why=why)
        logger.info("%s", started_from.in_words())
        origin = Origin(
            started_from=started_from,
            spec=spec.model_dump(mode="json"),
            weights_base64=b64encode(weights_file(self.model)).decode(),
            band=self.band.model_dump() if self.band else None,
            basis=_joined(basis, spec) if same_cell else basis,
        )
        return campaign.model_copy(update={"origin": origin})

    def _obstacle(self, basis: Basis) -> str | None:
        spec = self.model.spec
        if abs(basis.capacity_ah / spec.capacity_ah - 1) > SAME_CAPACITY:
            return f"its capacity is {spec.capacity_ah:.4g} Ah and this one {basis.capacity_ah:.4g}"
        if ("temperature_c" in spec.ranges) != ("temperature_c" in basis.ranges):
            return "either the earlier logs or the new ones have no temperature"
        return None

    def _sample(self, log: pd.DataFrame) -> pd.DataFrame:
        spec, soc = self.model.spec, log["soc"].to_numpy()
        rest_v = spec.open_circuit_v(soc)
        table = pd.DataFrame(
            {
                "measured_v": log["voltage_v"].to_numpy() - rest_v,
                "dynamic_v": self.predict(log) - rest_v,
                "soc_band": bands_of(log["temperature_c"], soc)[1],
                "covered": ~spec.out_of_range(log),
            }
        )
        lowest, highest = spec.ranges["soc"]
        known = (soc >= max(lowest, LOWEST_JUDGED_SOC)) & (soc <= highest)
        table = table[log["fit_to"].to_numpy() & known].dropna()
        table = table.iloc[evenly(len(table), ROWS_A_LOG)]
        trained_c = np.array(spec.ranges.get("temperature_c", (np.nan, np.nan)))
        over_c = log["temperature_c"].fillna(ROOM_C).median() - trained_c
        return table.assign(scaled_v=_best_scaled(table, *over_c))


def _best_scaled(rows: pd.DataFrame, over_coldest_c: float, over_hottest_c: float) -> FloatArray:
    """The model's dynamic voltage, with the resistance that suits these rows and could be its."""
    lowest = -LOG_DOUBT - LOG_DOUBT_PER_HOT_C * np.fmax(over_hottest_c, 0)
    highest = LOG_DOUBT + LOG_DOUBT_PER_COLD_C * np.fmax(-over_coldest_c, 0)
    trials_v = np.outer(np.exp(np.linspace(lowest, highest, FACTORS_TRIED)), rows["dynamic_v"])
    return trials_v[np.abs(trials_v - rows["measured_v"].to_numpy()).sum(axis=1).argmin()]


def _joined(new: Basis, old: Basis) -> Basis:
    """The ranges and coverage of both. A model of release 0.1.0 has no map to add."""
    ranges = {
        signal: (min(ends := (*span, *old.ranges.get(signal, ()))), max(ends))
        for signal, span in new.ranges.items()
    }
    maps = [one.coverage.currents_a for one in (new, old) if one.coverage]
    coverage = CoverageMap.of(maps) if maps else None
    return new.model_copy(update={"ranges": ranges, "coverage": coverage})
