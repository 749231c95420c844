"""Holds the adapted model against the one that it started from, and against starting afresh."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from cellsmith.cell.fitting.earlier import EarlierModel
from cellsmith.cell.fitting.fitted import Fitted, best_afresh
from cellsmith.cell.model import VoltageModel
from cellsmith.cell.probing import run_together
from cellsmith.common.arrays import MILLIVOLTS_PER_VOLT, BoolArray, FloatArray
from cellsmith.common.records import Record
from cellsmith.common.thinning import evenly
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import TIE_SHARE
from cellsmith.learning.origin import ADAPTED, StartedFrom
from cellsmith.logs.log import count_of
from cellsmith.partitions.tables import Tables
from cellsmith.reporting.errors import Difference, compared, mae_difference
from cellsmith.reporting.figures import EXPORTED, OTHER, shared_legend, wide_figure
from cellsmith.reporting.user_tables import VoltageErrors
from cellsmith.signals.coverage import ROOM_C, TEMPERATURES_C
from cellsmith.signals.user_ocv import over_capacity
from cellsmith.voltage.scoring.predictions import errors_mv, predicted_column
from cellsmith.voltage.scoring.user_tables import voltage_errors

EARLIER, SCALED = "earlier model", "earlier model, scaled"  # No candidate's name has a space.
SOCS = np.linspace(0, 1, 41)
PULSE_S = 10.0
MOST_TEMPERATURES = 4

Curve = tuple[float | None, ...]  # At `SOCS`. It is None where the model has not been trained.


class Portrait(Record):
    """A model as an engineer would test its cell."""

    capacity_ah: float
    rest_v: Curve  # At room temperature, or the nearest that it was trained at.
    resistance_mohm: dict[int, Curve]  # Of a 1 C discharge pulse from rest, by temperature in °C.


class Adaptation(Record):
    started_from: StartedFrom
    afresh: str | None  # The best on validation of the candidates that owe nothing to it.
    errors: dict[str, VoltageErrors]
    excess: dict[str, Difference]  # The adapted model's MAE less that of each of the others.
    forgotten_mv: dict[str, float]  # What the choice adds to each candidate's validation error.
    portraits: dict[str, Portrait]
    cautions: tuple[str, ...]

    def verdict(self, exported: str) -> list[str]:
        sentences, ours = [self.started_from.in_words()], self.errors[ADAPTED].test

        def against(name: str, rival: str) -> str:
            excess, rival = self.excess[name], f"{rival} ({self.errors[name].test.mae_mv:.1f} mV)"
            return compared(excess.mae_mv, excess.interval, ours.logs, rival, "MAE", "mV")

        opening = f"'{ADAPTED}' has a test MAE of {ours.mae_mv:.1f} mV."
        sentences.append(f"{opening} {against(EARLIER, 'the earlier model unchanged')}")
        if self.afresh:
            sentences[-1] += " " + against(self.afresh, f"the fresh '{self.afresh}'")
            sentences.append(_answer(self.excess[self.afresh], ours.mae_mv))
        if self.started_from.same_cell and exported != ADAPTED:
            sentences.append(
                f"The exported '{exported}' knows the new logs alone. To keep what only the "
                f"earlier model saw, give --model {ADAPTED}."
            )
        return sentences

    def metrics(self) -> dict[str, float]:
        roles = {"earlier": EARLIER, "adapted": ADAPTED, "afresh": self.afresh}
        return {
            f"start_from/{role}_test_mae_mv": self.errors[name].test.mae_mv
            for role, name in roles.items()
            if name in self.errors
        }


def _answer(excess: Difference, mae_mv: float) -> str:
    """Whether it was worth adapting, from the adapted model's MAE and its excess over the fresh."""
    if excess.mae_mv >= -TIE_SHARE * mae_mv:
        return "On these test logs, starting afresh is as good or better."
    if excess.interval is None or excess.interval[1] >= 0:
        return "Starting afresh may be as good: these test logs cannot tell."
    return "On these test logs, starting afresh is worse."


def score_adaptation(
    fitted: Mapping[str, Fitted], predictions: Tables, campaign: Campaign, budget_bytes: int
) -> Adaptation | None:
    """On the test rows of the prediction tables, if the run started from an earlier model."""
    if campaign.origin is None:
        return None
    earlier, afresh = EarlierModel.of(campaign.origin), best_afresh(fitted, budget_bytes)
    test = {}
    for log in campaign.split.test:
        table = predictions[log]
        voltages_v = earlier_voltages(earlier, table, campaign.basis.capacity_ah)
        theirs = {predicted_column(name): one for name, one in voltages_v.items()}
        if table["scored"].any():
            test[log] = table.assign(**theirs)[table["scored"]]
    names = [name for name in (*voltages_v, ADAPTED, afresh) if name]
    by_log_mv = {name: [errors_mv(table, name) for table in test.values()] for name in names}
    models = {EARLIER: earlier.model, ADAPTED: fitted[ADAPTED].model}
    temperatures_c = _shown_temperatures(models[ADAPTED], earlier.model, campaign)
    return Adaptation(
        started_from=campaign.origin.started_from,
        afresh=afresh,
        errors={name: voltage_errors(test, name) for name in by_log_mv},
        excess={
            name: mae_difference(by_log_mv[ADAPTED], others_mv)
            for name, others_mv in by_log_mv.items()
            if name != ADAPTED
        },
        forgotten_mv={name: one.forgotten_mv for name, one in fitted.items() if one.forgotten_mv},
        portraits={name: _portrait(model, temperatures_c) for name, model in models.items()},
        cautions=tuple(cautions(earlier, campaign)),
    )


def earlier_voltages(
    earlier: EarlierModel, rows: pd.DataFrame, capacity_ah: float
) -> dict[str, FloatArray]:
    """Its voltage in rows whose SOC is over `capacity_ah`.

    Unchanged, it counts the charge from full over its own capacity. Scaled, it gets the rows' own
    SOC and C-rate.
    """
    ratio = earlier.bundle.capacity_ah / capacity_ah
    inputs = {EARLIER: rows.assign(soc=over_capacity(rows["soc"].to_numpy(), ratio))}
    if ratio != 1:
        inputs[SCALED] = rows.assign(current_a=ratio * rows["current_a"])
    return {name: earlier.predict(one) for name, one in inputs.items()}


def cautions(earlier: EarlierModel, campaign: Campaign) -> list[str]:
    """What makes the adapted model's scores or band less sure than they look."""
    split, found = campaign.split, []
    learned = {log for log, sha256 in campaign.sha256.items() if sha256 in earlier.bundle.fitted_to}
    if logs := sorted(learned & {*split.test, *split.test_blocks, *split.held_out}):
        found.append(
            f"The earlier model was fitted to {count_of(len(logs), 'log')} that this run tests "
            f"on, such as {logs[0]}. That flatters it and '{ADAPTED}'. Name others with --test."
        )
    if logs := sorted(learned & {*split.validation, *split.validation_blocks}):
        found.append(
            f"The earlier model was fitted to {count_of(len(logs), 'log')} that this run "
            f"validates on, such as {logs[0]}. That favours '{ADAPTED}' in the choice. Name "
            "others in split.validation."
        )
    if earlier.same_cell and earlier.band is None:
        found.append(
            f"The earlier bundle has no error band, so that of '{ADAPTED}', and its power limits' "
            "margin, are calibrated on the new logs alone."
        )
    if earlier.same_cell and earlier.model.spec.coverage is None:
        found.append(
            f"The earlier bundle has no coverage map. '{ADAPTED}' has learned from it over its "
            "whole ranges, but flags all that the new logs do not cover."
        )
    return found


def _shown_temperatures(new: VoltageModel, old: VoltageModel, campaign: Campaign) -> list[int]:
    """Those that the new logs were at most, and then the ends of the earlier model's range."""
    shown: list[int] = []
    if (coverage := campaign.basis.coverage) and "temperature_c" in new.spec.inputs:
        logged = np.isfinite(coverage.currents_a[0]).sum(axis=1)
        usual_c = TEMPERATURES_C[logged >= logged.max() / 2]
        shown += usual_c[evenly(len(usual_c), MOST_TEMPERATURES - 1)].tolist()
    if "temperature_c" in old.spec.inputs:
        low_c, high_c = old.spec.ranges["temperature_c"]
        within_c = TEMPERATURES_C[(low_c <= TEMPERATURES_C) & (high_c >= TEMPERATURES_C)].tolist()
        shown += within_c[:1] + within_c[-1:]
    return sorted(list(dict.fromkeys(shown or [ROOM_C]))[:MOST_TEMPERATURES])


def _portrait(model: VoltageModel, temperatures_c: list[int]) -> Portrait:
    spec = model.spec
    steps = max(round(PULSE_S / spec.period_s), 1)
    pulse_a = min(spec.capacity_ah, -spec.ranges["current_a"][0])

    def end_v(current_a: float, temperature_c: float) -> FloatArray:
        # The SOC is held, so that the OCV's fall is no part of the resistance.
        signals = np.full((1, steps), current_a), np.array(temperature_c), SOCS[:, None]
        return run_together(model, *signals, kept=np.array([steps - 1]))[:, 0]

    def curve(values: FloatArray, trained: BoolArray) -> Curve:
        return tuple(float(v) if known else None for v, known in zip(values, trained, strict=True))

    resistance_mohm = {}
    for at_c in temperatures_c:
        mohm = MILLIVOLTS_PER_VOLT * (end_v(0.0, at_c) - end_v(-pulse_a, at_c)) / pulse_a
        readings = {"current_a": 0 * SOCS, "temperature_c": 0 * SOCS + at_c, "soc": SOCS}
        resistance_mohm[at_c] = curve(mohm, ~spec.out_of_range(readings))
    lowest, highest = spec.ranges["soc"]
    rest_v = curve(end_v(0.0, ROOM_C), (lowest <= SOCS) & (highest >= SOCS))
    return Portrait(capacity_ah=spec.capacity_ah, rest_v=rest_v, resistance_mohm=resistance_mohm)


def draw_change(adaptation: Adaptation, adapted_colour: str = EXPORTED) -> Figure:
    """Each model's rest voltage, their difference, and their resistances at some temperatures."""
    figure = wide_figure(6.4)
    above, below = figure.subfigures(2, squeeze=False)[:, 0]
    rests, distances = above.subplots(1, 2, sharex=True)
    old, new = adaptation.portraits.values()
    panels = below.subplots(1, len(old.resistance_mohm), sharex=True, sharey=True, squeeze=False)[0]
    colours = OTHER, adapted_colour
    for (name, one), colour in zip(adaptation.portraits.items(), colours, strict=True):
        label = f"{name}, {one.capacity_ah:.4g} Ah"
        rests.plot(100 * SOCS, np.array(one.rest_v, float), color=colour, label=label)
        for axes, (at_c, mohm) in zip(panels, one.resistance_mohm.items(), strict=True):
            axes.plot(100 * SOCS, np.array(mohm, float), color=colour)
            axes.set(title=f"{at_c} °C", xlabel="SOC, %")
    change_v = np.array(new.rest_v, float) - np.array(old.rest_v, float)
    distances.plot(100 * SOCS, MILLIVOLTS_PER_VOLT * change_v, color=adapted_colour)
    distances.axhline(0, color=OTHER)
    rests.set(xlabel="SOC, %", ylabel="OCV, V")
    distances.set(xlabel="SOC, %", ylabel="Change in OCV, mV")
    panels[0].set_ylabel(f"Resistance over {PULSE_S:g} s, mΩ")
    panels[0].set_ylim(bottom=0)
    shared_legend(figure)
    return figure
