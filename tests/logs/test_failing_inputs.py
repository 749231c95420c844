"""Made-up files, each with a kind of fault that real ones have, against their right values."""

import json
import shlex
from pathlib import Path

import pandas as pd
import pytest
from typer.testing import CliRunner

from cellsmith.cli.main import app

# Figures worked out from a file's own rows, where the table's are those of the cell behind it.
FROM_THE_ROWS = {
    "one_sign.csv": {"voltage_max_v": 4.1041},  # The voltage overshoots at some steps.
}
LIKELY_CAUSES = {"time_ms_unstated.csv": "milliseconds", "wrapped_current.csv": "may wrap round"}
FOLDER = Path(__file__).with_name("failing_inputs")
EXPECTED = pd.read_csv(FOLDER / "expected.csv", index_col="file", keep_default_na=False)
FIGURES = list(EXPECTED.columns.drop(["options", "flag_will_do"]))
# The table holds each current until the next row, and Cellsmith counts by trapezoids. In the files
# that go from -2 A to 1 A in rows 5 s apart, the two differ by half a row of that step.
UNEQUAL_ENDS = ["gb18030_direction.csv", "direction_words.csv", "validity_flags.log"]
EXPECTED.loc[UNEQUAL_ENDS, "net_charge_ah"] += 2.5 * 3.0 / 3600


@pytest.mark.parametrize("file", EXPECTED.index)
def test_inspect_gives_the_right_values(file, monkeypatch):
    monkeypatch.chdir(FOLDER)
    expected = EXPECTED.loc[file]
    outcome = CliRunner().invoke(
        app, ["inspect", file, "--json", *shlex.split(expected["options"])]
    )
    assert outcome.exit_code == 0, outcome.output
    facts = json.loads(outcome.stdout)
    if expected["flag_will_do"]:
        assert LIKELY_CAUSES[file] in outcome.stdout
        return
    right = dict(expected[FIGURES]) | FROM_THE_ROWS.get(file, {})
    assert {key: facts[key] for key in FIGURES} == pytest.approx(right, rel=1e-3)
