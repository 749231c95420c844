import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from cellsmith.cell.band import Band
from cellsmith.embedded.settings import ExportSettings
from cellsmith.learning.campaign import Campaign
from cellsmith.reporting.run_report import render_report
from cellsmith.reporting.sections import ExportSection
from cellsmith.reporting.tables import Table
from cellsmith.voltage.check import ExportCheck, Replay
from cellsmith.voltage.description import describe_export
from cellsmith.voltage.scoring.plots import hard_case_figures
from cellsmith.voltage.scoring.probes import with_probes
from toy_models import toy_drive, toy_model
from voltage.scoring.scored_runs import ScoredRun

HOSTILE = "<script>alert(1)</script>.csv"


def page_of(run, scores, plots=()):
    campaign = Campaign(
        sha256={},
        simulated=True,
        split=run.split,
        basis=run.basis,
        capacity_stated=True,
        ocv_quiet_share=1.0,
    )
    names = ["ffnn/traces.png", "violins.png", "size.png", "ocv.png", *plots]
    plots = dict.fromkeys(names, b"png")
    quality = pd.DataFrame([{"file": HOSTILE, "action": "flagged", "detail": HOSTILE}])
    anchor = {"file": HOSTILE, "anchor": "setting", "from_s": 0, "start_soc": 1, "end_soc": 0}
    table = Table(title=HOSTILE, note=HOSTILE, columns=(HOSTILE,), rows=((HOSTILE,),))
    export = ExportSection(checked=False, summary="The C is unchecked.", tables=(table,))
    return render_report(scores, plots, campaign, quality, pd.DataFrame([anchor]), export)


@pytest.fixture(scope="module")
def page():
    run = ScoredRun({"ffnn": [7, 8], "circuit": [10, 10]}, names=[HOSTILE, "plain.csv"])
    return page_of(run, run.scores())


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("rows", "drive_rows"), [(2, 2), (400, 2), (400, 900)])
def test_the_hard_cases_that_could_be_measured_are_shown_with_no_temperature(rows, drive_rows):
    run = ScoredRun({"ffnn": [7, 8]}, rows, [HOSTILE, "plain.csv"], temperature_c=float("nan"))
    model = toy_model("ffnn", features=("current_a", "soc", "current_a_ewm_6s"))
    band = Band(base_v=0.0075, per_dynamic_v=0, per_cold_c=1, per_low_soc=0, logs=2)
    run.fitted["ffnn"] = replace(run.fitted["ffnn"], model=model, band=band)
    scores = with_probes(run.scores(), run.fitted, run.tables, {"a": toy_drive(drive_rows)})
    page = page_of(run, scores, hard_case_figures(scores))
    assert "50.0 % <span>/ ±" in page and "too few to promise" in page
    assert "<h2>Rest</h2>" in page and "<h2>More discharge" in page
    assert ("<h2>Start-up" in page) == (rows > 2)
    assert ("typical training drive" in page) == (drive_rows > 2)
    assert not re.search(r"\bnan\b", page)


def test_the_report_needs_no_other_file(page):
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(links) >= 4
    assert all(link.startswith("data:") for link in links)
    assert not re.search(r"https?:|url\(|@import", page)


def test_the_report_opens_with_the_verdict(page):
    first, second = re.findall(r"<p\b[^>]*>(.*?)</p>", page, re.DOTALL)[:2]
    assert first.startswith("The exported model is &#39;ffnn&#39;") and "MAE of 7.5 mV" in first
    assert second.startswith("It beats the equivalent circuit")


def test_the_verdict_and_the_tables_count_the_same_rows_where_some_are_not_scored():
    run = ScoredRun({"ffnn": [7, 8]}, names=[HOSTILE, "b"], measured=np.arange(100) < 60)
    scores = run.scores()
    replay = Replay.model_construct(largest_difference_mv=0.001, errors=scores.chosen.test)
    size = SimpleNamespace(constant_bytes=8, state_bytes=4, code_bytes=None, stack_bytes=None)
    check = ExportCheck.model_construct(
        name="cell",
        rows=200,
        tolerance_mv=0.05,
        replays={"ONNX": replay},
        integer={},
        raw_rate=None,
        compiler="cc",
        footprint=size,
    )
    targets = SimpleNamespace(device=ExportSettings(), costs=(), replays=(), notes=())
    assert "all 120 scored test rows, and at the 80 " in describe_export(check, targets, 1).summary
    page = page_of(run, scores)
    assert set(re.findall(r"(\d+) scored", page)) == {"120"}
    for heading in ("Cell temperature", "SOC", "Scenario", "Log"):
        table = re.search(rf">{heading}</th><th>Rows.*?</table>", page, re.DOTALL)[0]
        assert sum(map(int, re.findall(r"<td>(\d+)</td>", table))) == 120


def test_a_hostile_file_name_is_shown_as_text(page):
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt;.csv" in page


def test_unchecked_c_and_simulated_logs_are_warned_of(page):
    assert '<p class="warning">The C is unchecked.' in page
    assert '<p class="warning">These logs are simulated.' in page


def test_a_log_that_is_left_out_is_among_the_findings_with_its_reason():
    run = ScoredRun({"ffnn": [7, 8]}, names=[HOSTILE, "plain.csv"])
    run.split = run.split.model_copy(update={"left_out": {"stray.csv": "it is another cell"}})
    page = page_of(run, run.scores())
    assert "stray.csv" in page
    assert "left out of the fit: it is another cell" in page
