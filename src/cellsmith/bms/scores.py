"""The scores of pack estimators: the SOC's scenarios, and every output along a test log."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.bms.along_log import run_python, steps_of, with_lead_in
from cellsmith.bms.baseline import RestedCounter
from cellsmith.bms.estimator import PackEstimator
from cellsmith.bms.outputs import PACK_OUTPUTS
from cellsmith.bms.storage import FittedPack
from cellsmith.bms.target import BmsInputs
from cellsmith.bms.training import VoltageLimits
from cellsmith.common.arrays import FloatArray
from cellsmith.common.thinning import evenly
from cellsmith.learning.campaign import Campaign
from cellsmith.partitions.tables import Tables
from cellsmith.signals.scenarios import holds_drive
from cellsmith.soc.estimators.classical import CoulombCounting
from cellsmith.soc.estimators.estimator import Estimate
from cellsmith.soc.estimators.spec import EstimatorSpec
from cellsmith.soc.fitting.episodes import Episodes
from cellsmith.soc.fitting.fitted import CURVE_COLUMNS, FittedEstimator
from cellsmith.soc.scoring.scenarios import CLEAN, plan_scenarios
from cellsmith.soc.scoring.scores import SocScores, score_estimators
from cellsmith.soc.scoring.settings import SocScoringSettings
from cellsmith.soc.scoring.trials import Trials, run_trials

TRACE_ROWS = 1500
COUNTER = "rested_counter"


class _Counter(CoulombCounting):
    """The counter with rested-voltage resets, as an SOC estimator that is only scored."""

    def __init__(self, pack: PackEstimator) -> None:
        super().__init__(EstimatorSpec(**pack.mean_cell.spec.basis_fields(), kind="counting"))
        self._config = pack.config

    def run(
        self, voltage_v: FloatArray, current_a: FloatArray, temperature_c: FloatArray
    ) -> Estimate:
        counter, period_s = RestedCounter(self.spec.ocv, self.spec.capacity_ah), self.spec.period_s
        runs = (
            counter.run({"voltage_v": volts, "current_a": amperes}, self._config, period_s)
            for volts, amperes in zip(voltage_v, current_a, strict=True)
        )
        # Until its first voltage it knows nothing.
        return Estimate(np.nan_to_num([one["cell_soc"][:, 0] for one in runs], nan=0.5))


@dataclass(frozen=True)
class BmsTrials(Trials):
    outputs: pd.DataFrame  # Some steps of each `estimator` along its typical test `log`.


class BmsScores(SocScores):
    package = "cellsmith.bms"
    noun = "pack estimator"

    limits: VoltageLimits
    validation_mae_mv: dict[str, float]  # Of each module's cell model.
    traced_logs: dict[str, str]  # Each module's typical test log.

    def metrics(self, model: str) -> dict[str, float]:
        mae_mv = self.validation_mae_mv.get(model)
        return super().metrics(model) | ({} if mae_mv is None else {"validation_mae_mv": mae_mv})

    def verdict(self) -> list[str]:
        sentences = super().verdict()[:2]
        if band := self.chosen.scenarios[CLEAN].uncertainty:
            sentences.append(
                f"Its 95 % band, of ±{band.half_width_points:.1f} points on average, holds the "
                f"reference SOC {100 * band.coverage:.0f} % of the time."
            )
        ours, theirs = (self.models[name].scenarios for name in (self.exported, COUNTER))
        figures = (
            f"{self.labels[name][0].lower()}{self.labels[name][1:]}, "
            f"{ours[name].rmse.points:.2f} against {theirs[name].rmse.points:.2f}"
            for name in self.headlines
        )
        sentences.append(
            "Its RMSE in points, against that of a charge counter that is reset from the voltage "
            f"at rest ('{COUNTER}'), is: {'; '.join(figures)}."
        )
        return [*sentences, str(self.limits)]

    def page_values(self) -> dict[str, Any]:
        return super().page_values() | {"traced_log": self.traced_logs[self.exported]}


def score_packs(
    fitted: Mapping[str, FittedPack],
    logs: Tables,
    campaign: Campaign,
    limits: VoltageLimits,
    settings: SocScoringSettings,
    validation: Episodes,
    exported: str,
    budget_bytes: int,
) -> tuple[BmsTrials, BmsScores]:
    scenarios = plan_scenarios(logs, campaign, settings)
    counter = _Counter(fitted[exported].pack)
    points = float(validation.rmse_points(counter.run(*validation.readings).soc).mean())
    no_curve = pd.DataFrame(columns=CURVE_COLUMNS, dtype=float)
    rivals = {**fitted, COUNTER: FittedEstimator(counter, no_curve, points)}
    estimators = {name: one.estimator for name, one in rivals.items()}
    trials = run_trials(estimators, scenarios, settings.converged_points)
    of_soc = score_estimators(rivals, scenarios, trials, settings, exported, budget_bytes)
    traced = {
        name: typical_log(of_soc.models[name].scenarios[CLEAN].by_log, logs) for name in fitted
    }
    outputs = pd.concat(
        _outputs(fitted[name].pack, logs[log]).assign(estimator=name)
        for name, log in traced.items()
    )
    mae_mv = {name: one.cell_standing.validation_error for name, one in fitted.items()}
    scores = BmsScores(**dict(of_soc), limits=limits, validation_mae_mv=mae_mv, traced_logs=traced)
    return BmsTrials(**vars(trials), outputs=outputs.reset_index(drop=True)), scores


def typical_log(rmse_by_log: Mapping[str, float], logs: Tables) -> str:
    """The log with the median error, among the drives if there are any."""
    ranked = sorted(rmse_by_log, key=rmse_by_log.__getitem__)
    ranked = [log for log in ranked if holds_drive(logs[log]["soc"])] or ranked
    return ranked[len(ranked) // 2]


def _outputs(pack: PackEstimator, rows: pd.DataFrame) -> pd.DataFrame:
    """Some of the log's own samples, with the readings, the reference and every output."""
    steps = steps_of(with_lead_in(rows), BmsInputs.of(pack.mean_cell.spec))
    found = pd.DataFrame(run_python(pack, steps, list(PACK_OUTPUTS)), steps.index, PACK_OUTPUTS)
    table = found.join(steps[["time_s", "current_a"]]).assign(reference=rows["soc"])
    table = table[rows["measured"].reindex(table.index)]
    return table.iloc[evenly(len(table), TRACE_ROWS)]
