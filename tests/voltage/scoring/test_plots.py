import numpy as np
import pytest
from matplotlib.lines import Line2D

from cellsmith.signals.scenarios import CHARGING, DRIVING
from cellsmith.voltage.scoring import plots as plots_module
from cellsmith.voltage.scoring.plots import draw_plots, traced_logs
from cellsmith.voltage.scoring.probes import with_probes
from toy_models import toy_drive
from voltage.scoring.scored_runs import ScoredRun

CASES = {
    "one two-row log, one model, no error": ({"ffnn": [0]}, {"rows": 2}),
    "no temperature, and names that look like maths": (
        {"gru": [np.linspace(-9, 9, 100), 2], "circuit": [3, 900]},
        {"temperature_c": np.nan, "names": ["$x_$.csv", r"$\nosuch{$.csv"]},
    ),
    "one row": ({"circuit": [3]}, {"rows": 1}),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("case", CASES)
def test_every_plot_is_drawn_for_a_degenerate_run(case):
    errors_mv, options = CASES[case]
    run = ScoredRun(errors_mv, **options)
    plots = draw_plots(run.scores(), run.fitted, run.tables, [run.exported])
    assert {"violins.png", "size.png", "ocv.png", f"{run.exported}/traces.png"} <= set(plots)
    assert all(png.startswith(b"\x89PNG") for png in plots.values())


def test_a_drive_is_traced_though_the_median_and_the_worst_log_are_charges():
    run = ScoredRun({"ffnn": [1, 2, 3, 4, 5]}, names=["drive", "steady", "a", "b", "c"])
    for name, table in run.tables.items():
        falls = name in ("drive", "steady")
        table["soc"] = np.linspace(0.5, 0.1 if falls else 0.9, len(table))
        table["scenario"] = DRIVING if falls else CHARGING
        table["constant_discharge"] = name == "steady"
    shown = traced_logs(run.scores().chosen.by_log, run.tables)
    assert shown == {"drive": "Median test drive", "c": "Worst test log"}


@pytest.mark.slow
def test_each_model_has_one_colour_and_marker_of_its_own_in_every_plot(monkeypatch):
    monkeypatch.setattr(plots_module, "as_pngs", dict)
    run = ScoredRun({"ffnn": [7], "linear": [9], "circuit": [8], "gated": [20]}, rows=400)
    scores = with_probes(run.scores(), run.fitted, run.tables, {"a": toy_drive(2)})
    figures = draw_plots(scores, run.fitted, run.tables, ["gated"])
    assert {"size.png", "rest.png", "start_up.png"} <= set(figures)
    lines = [line for figure in figures.values() for axes in figure.axes for line in axes.lines]
    colours, markers = (
        {
            (name, look(one))
            for one in lines
            if (name := one.get_label().split(":")[0]) in run.fitted
        }
        for look in (Line2D.get_color, Line2D.get_marker)
    )
    for pairs in (colours, {pair for pair in markers if pair[1] != "None"}):
        assert len(pairs) == len(dict(pairs)) == len(set(dict(pairs).values())) == 4
