"""The plots of fitting that the voltage and the SOC reports both have."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from cellsmith.reporting.figures import MEASURED, Look, log_scale, wide_figure
from cellsmith.signals.ocv import OcvCurve


def fit_figures(
    ocv: OcvCurve,
    curves: Mapping[str, pd.DataFrame],
    looks: Mapping[str, Look],
    error: str,
    label: str,
) -> dict[str, Figure]:
    """The figures by file name. A curve has the columns `training_` and `validation_<error>`."""
    figures = {"ocv.png": _ocv(ocv)}
    if learned := {name: curve for name, curve in curves.items() if len(curve)}:
        figures["learning_curves.png"] = _learning_curves(learned, looks, error, label)
    return figures


def _learning_curves(
    curves: Mapping[str, pd.DataFrame], looks: Mapping[str, Look], error: str, label: str
) -> Figure:
    columns = min(len(curves), 4)
    rows = -(-len(curves) // columns)
    figure = wide_figure(2.9 * rows)
    for place, (name, curve) in enumerate(curves.items(), start=1):
        axes = figure.add_subplot(rows, columns, place)
        for logs, line in (("training", ":"), ("validation", "-")):
            errors = curve[f"{logs}_{error}"]
            axes.plot(curve["epoch"], errors, line, color=looks[name].colour, label=logs)
        axes.set(title=name, xlabel="Epoch")
        log_scale(axes)
    figure.axes[0].set_ylabel(label)
    figure.axes[0].legend()
    return figure


def _ocv(curve: OcvCurve) -> Figure:
    figure = wide_figure(3.2)
    axes = figure.subplots()
    axes.plot(curve.soc, curve.voltage_v, ".-", color=MEASURED)
    axes.set(xlabel="SOC", ylabel="Open-circuit voltage, V")
    return figure
