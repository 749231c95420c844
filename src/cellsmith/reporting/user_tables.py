"""What a report says of the user's own tables: their circuit's scores, and their OCV curve."""

import numpy as np
from matplotlib.figure import Figure

from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT
from cellsmith.common.records import Record, UserFile
from cellsmith.reporting.errors import LEAST_LOGS_TO_BE_SURE, Difference, Errors, compared
from cellsmith.reporting.figures import BASELINE, EXPORTED, MEASURED, shared_legend, wide_figure
from cellsmith.signals.ocv import OcvCurve
from cellsmith.signals.user_ocv import UserOcv


class VoltageErrors(Record):
    test: Errors
    mae_mv: dict[str, dict[str, float]]  # By the kind of group, such as "SOC", and then by group.


class Challenger(VoltageErrors):
    """One of our cell models, on the rows that the user's circuit was scored on."""

    excess: Difference  # Its MAE less theirs.
    excess_rescaled: Difference | None  # The same, with their SOC over the capacity that suits it.


class UserCircuitScore(VoltageErrors):
    """The open-loop voltage error of the circuit that the user gave as `baseline`."""

    file: UserFile
    rc_pairs: int
    has_hysteresis: bool
    unused_columns: tuple[str, ...]
    capacity_ah: float  # That its SOC was counted over, which is the run's.
    better_capacity_ah: float | None  # Found on the training logs, if it clearly differs.
    rescaled: Errors | None  # With its SOC over that capacity.
    doubts: tuple[str, ...]  # Signs that the tables are not for this cell as they stand.
    beyond_tables: tuple[str, ...]  # Warnings of test rows that lie off its grid.
    models: dict[str, Challenger]  # An SOC estimator with no cell model is not among them.

    def verdict(self, exported: str) -> list[str]:
        """Whether the exported model beats this circuit, in plain sentences."""
        question, name = "Does it beat what you ship today?", self.file.name
        if (ours := self.models.get(exported)) is None:
            return [
                f"{question} '{exported}' has no cell model to compare. Your circuit, {name}, "
                f"predicts the test logs' voltage with an MAE of {self.test.mae_mv:.1f} mV."
            ]

        def against(excess: Difference, errors: Errors, rival: str) -> str:
            rival = f"{rival} ({errors.mae_mv:.1f} mV)"
            return compared(excess.mae_mv, excess.interval, errors.logs, rival, "MAE", "mV")

        answers = {
            _answer(one, ours.test.logs) for one in (ours.excess, ours.excess_rescaled) if one
        }
        answer = answers.pop() if len(answers) == 1 else "That depends on its capacity."
        if answer in ("Yes.", "Probably.") and self.doubts and not self.rescaled:
            answer = "Only if its tables are right for this cell, which is in doubt."
        sentences = [
            f"{question} {answer} On voltage, '{exported}' has an MAE of "
            f"{ours.test.mae_mv:.1f} mV.",
            against(ours.excess, self.test, f"your circuit in {name}"),
        ]
        if ours.excess_rescaled and self.rescaled:
            sentences += [
                f"But yours seems to count its SOC over {self.better_capacity_ah:.3g} Ah, not "
                f"this run's {self.capacity_ah:g} Ah.",
                against(ours.excess_rescaled, self.rescaled, "yours over that capacity"),
            ]
        return sentences

    def metrics(self, model: str) -> dict[str, float]:
        figures = ("mae_mv", "rmse_mv", "p95_mv", "worst_mv")
        metrics = {f"test_{figure}": getattr(self.test, figure) for figure in figures}
        if self.rescaled:
            metrics["rescaled_test_mae_mv"] = self.rescaled.mae_mv
        if model in self.models:
            metrics["exported_excess_mae_mv"] = self.models[model].excess.mae_mv
        return {f"user_circuit/{name}": value for name, value in metrics.items()}


def _answer(excess: Difference, logs: int) -> str:
    """Yes or no, as surely as `compared` says it."""
    if excess.interval is None or excess.interval[0] <= 0 <= excess.interval[1]:
        return "These test logs cannot tell."
    if logs < LEAST_LOGS_TO_BE_SURE:
        return "Probably." if excess.mae_mv < 0 else "Probably not."
    return "Yes." if excess.mae_mv < 0 else "No."


def draw_user_ocv(user: UserOcv, used: OcvCurve) -> Figure:
    """The user's curve beside the logs' own and their rests, and the differences."""
    figure, soc = wide_figure(3.6), np.array(user.logs_curve.soc)
    curves, distances = figure.subplots(1, 2, sharex=True)
    shown = np.clip(used.soc, *user.soc_span)
    curves.plot(shown, used(shown), "o-", color=EXPORTED, markersize=3, label="Your table")
    curves.plot(soc, user.logs_curve(soc), "--", color=BASELINE, label="Fitted to the logs")
    distances.axhline(0, color=EXPORTED)
    soc = soc[(user.soc_span[0] <= soc) & (soc <= user.soc_span[1])]
    distances.plot(soc, MILLIVOLTS_PER_VOLT * (user.logs_curve(soc) - used(soc)), "--", c=BASELINE)
    if user.rests_soc:
        distances.plot(user.rests_soc, user.rests_mv, ".", color=MEASURED, label="End of a rest")
    curves.set(xlabel="SOC", ylabel="Open-circuit voltage, V")
    distances.set(xlabel="SOC", ylabel="Above your table, mV")
    shared_legend(figure)
    return figure
