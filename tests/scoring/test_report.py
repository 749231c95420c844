import re

import pandas as pd
import pytest

from cellsmith.fitting.campaign import Campaign
from cellsmith.scoring.report import ExportSection, Table, render_report
from scoring.scored_runs import ScoredRun

HOSTILE = "<script>alert(1)</script>.csv"


@pytest.fixture(scope="module")
def page():
    run = ScoredRun({"ffnn": [7, 8], "circuit": [10, 10]}, names=[HOSTILE, "plain.csv"])
    campaign = Campaign(
        sha256={},
        simulated=True,
        split=run.split,
        basis=run.basis,
        capacity_stated=True,
        ocv_quiet_share=1.0,
    )
    plots = dict.fromkeys(["ffnn/traces.png", "violins.png", "size.png", "ocv.png"], b"png")
    quality = pd.DataFrame([{"file": HOSTILE, "action": "flagged", "detail": HOSTILE}])
    anchor = {"file": HOSTILE, "anchor": "setting", "from_s": 0, "start_soc": 1, "end_soc": 0}
    table = Table(title=HOSTILE, note=HOSTILE, columns=(HOSTILE,), rows=((HOSTILE,),))
    export = ExportSection(checked=False, summary="The C is unchecked.", tables=(table,))
    return render_report(run.scores(), plots, campaign, quality, pd.DataFrame([anchor]), export)


def test_the_report_needs_no_other_file(page):
    links = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(links) >= 4
    assert all(link.startswith("data:") for link in links)
    assert not re.search(r"https?:|url\(|@import", page)


def test_the_report_opens_with_the_verdict(page):
    first, second = re.findall(r"<p\b[^>]*>(.*?)</p>", page, re.DOTALL)[:2]
    assert "an MAE of 7.5 mV" in first
    assert second.startswith("It beats the equivalent circuit")


def test_a_hostile_file_name_is_shown_as_text(page):
    assert "<script" not in page
    assert "&lt;script&gt;alert(1)&lt;/script&gt;.csv" in page


def test_unchecked_c_and_simulated_logs_are_warned_of(page):
    assert '<p class="warning">The C is unchecked.' in page
    assert '<p class="warning">These logs are simulated.' in page
