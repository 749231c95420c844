import numpy as np
import pytest

from cellsmith.voltage.scoring.plots import draw_plots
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
