"""A training that starts from an earlier model, on a cell that is exactly a circuit."""

import json
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cell.fitting.circuit_cell import BRIEF, CAPACITY_AH, SPLIT, cell_log, mae_mv
from cellsmith.bundle.earlier import open_earlier
from cellsmith.bundle.storage import open_bundle, save_bundle
from cellsmith.cell.band import Band
from cellsmith.cell.fitting import adapting
from cellsmith.cell.fitting.earlier import EarlierModel
from cellsmith.cell.fitting.settings import ModellingSettings
from cellsmith.cell.model import VoltageModel
from cellsmith.cli.train import train
from cellsmith.common.errors import InputError
from cellsmith.learning.campaign import Campaign
from cellsmith.learning.choice import choose
from cellsmith.learning.origin import EarlierBundle
from cellsmith.learning.splits import SplitSettings
from cellsmith.pipelines import resampling
from cellsmith.pipelines.evaluation import predict_unseen_logs
from cellsmith.pipelines.modelling import fit_models
from cellsmith.pipelines.parameters import ResamplingSettings
from cellsmith.power.fit import fit_power
from cellsmith.reporting.figures import as_png
from cellsmith.reporting.run_report import render_report
from cellsmith.signals.basis import Basis, candidate_table, trained_ranges
from cellsmith.signals.coverage import CoverageMap, sustained_currents
from cellsmith.signals.presets import FeatureSettings, choose_features
from cellsmith.signals.stretch import CLOCKS
from cellsmith.voltage.scoring.adaptation import (
    EARLIER,
    SCALED,
    cautions,
    draw_change,
    score_adaptation,
)
from cellsmith.voltage.scoring.scores import score_models
from pipelines.projects import files_in
from promises.archives import KINDS, unpack
from toy_bundles import toy_bms_bundle, write_toy_bundle
from toy_models import OCV, toy_drive, toy_model

COLD_FACTOR = 2.5
BAND = Band(base_v=0.2, per_dynamic_v=0, per_cold_c=0.01, per_low_soc=0, logs=9)
BUNDLE = EarlierBundle(
    folder="<b>",
    sha256="",
    target="voltage",
    family="circuit",
    capacity_ah=CAPACITY_AH,
    fitted_to=("old",),
)


def log_at(temperature_c, seed, factor=1.0, higher_v=0.0):
    """Every resistance is `COLD_FACTOR` times as high below 10 °C."""
    rows = cell_log(seed, 2000, temperature_c=temperature_c)
    rest_v = OCV(rows["soc"])
    factor *= COLD_FACTOR if temperature_c < 10 else 1.0
    voltage_v = rest_v + higher_v + factor * (rows["voltage_v"] - rest_v)
    return rows.assign(voltage_v=voltage_v, time_s=rows.index * 1.0, measured=True)


def basis_of(logs):
    coverage = CoverageMap.of(sustained_currents(rows, 1.0) for rows in logs)
    ranges = trained_ranges(logs)
    return Basis(period_s=1, capacity_ah=CAPACITY_AH, ranges=ranges, ocv=OCV, coverage=coverage)


def true_circuit(temperature_c):
    """The cell's own equations, as a model that was trained at one temperature."""
    features = ("current_a", "temperature_c", "soc", "current_a_ewm_8s", "current_a_ewm_100s")
    basis = basis_of([log_at(temperature_c, seed) for seed in (7, 8)])
    spec = toy_model("circuit", (2, 1), features).spec.model_copy(update=basis.basis_fields())
    model = VoltageModel.untrained(spec)
    ohms = [[0, 0.03 - 0.01 * soc, 0.010, 0.015] for soc in basis.ranges["soc"]]
    factor = COLD_FACTOR if temperature_c < 10 else 1.0
    model.net.tables.detach().numpy()[:] = factor * np.array(ohms)[:, None]
    return EarlierModel(model, BAND, BUNDLE)


def campaign_from(earlier, logs, **changes):
    seen = {name: logs[name] for name in SPLIT.seen}
    campaign = Campaign(
        sha256=dict(zip(logs, logs, strict=True)),
        simulated=True,
        split=SPLIT.model_copy(update={"test": ("d",)}),
        basis=basis_of(list(seen.values())).model_copy(update=changes),
        capacity_stated=True,
        ocv_quiet_share=1,
    )
    return earlier.added_to(campaign, seen)


def logs_at(temperature_c, **cell):
    return {name: log_at(temperature_c, seed, **cell) for seed, name in enumerate("abcd")}


COLD, WARM_LOGS = true_circuit(0.0), logs_at(30.0)


@pytest.mark.parametrize(
    ("temperature_c", "cell", "is_same"),
    [
        (0.0, {}, True),
        (0.0, {"factor": 1.4}, False),
        (0.0, {"higher_v": 0.1}, False),
        (30.0, {}, True),
        (30.0, {"factor": 5.0}, False),  # No cell's resistance doubles as it warms.
        (30.0, {"higher_v": -0.4}, False),
    ],
)
def test_only_logs_of_the_same_cell_inherit_its_ranges_and_coverage(temperature_c, cell, is_same):
    campaign = campaign_from(COLD, logs_at(temperature_c, **cell))
    basis = campaign.basis_of("adapted")
    assert campaign.origin.started_from.same_cell == is_same
    assert campaign.basis_of("physical") == campaign.basis
    if is_same:
        assert basis.ranges["temperature_c"] == (-1, temperature_c + 1)
        assert set(basis.coverage.discharge_a) == {0, temperature_c}
    else:
        assert basis == campaign.basis


def test_the_user_can_say_which_cell_it_is_but_not_against_its_capacity():
    told = campaign_from(replace(COLD, same_cell=False), WARM_LOGS)
    smaller = campaign_from(COLD, WARM_LOGS, capacity_ah=2.0)
    assert told.origin.basis == told.basis
    assert smaller.origin.basis == smaller.basis
    with pytest.raises(InputError, match="capacity is 3 Ah and this one 2"):
        campaign_from(replace(COLD, same_cell=True), WARM_LOGS, capacity_ah=2.0)


@pytest.mark.parametrize(("factor", "is_kept"), [(1.0, True), (2.0, False)])
def test_part_discharges_of_the_same_cell_are_counted_over_its_capacity(factor, is_kept):
    no_clocks = dict.fromkeys(CLOCKS, np.nan)
    logs = {
        name: rows.assign(charge_ah=CAPACITY_AH * (rows["soc"] - 0.95), stretch=0, **no_clocks)
        for name, rows in logs_at(0.0, factor=factor).items()
    }
    files = pd.DataFrame({"file": list(logs), "start_soc": 0.95})
    split = resampling.split_logs(logs, SplitSettings(test="d"), {})
    settings = ResamplingSettings()
    _, anchors = resampling.count_reference_soc(
        logs, split, files, None, None, settings, None, COLD
    )
    deepest_ah = max(np.ptp(logs[name]["charge_ah"]) for name in split.seen)
    assert anchors["capacity_ah"][0] == pytest.approx(3.0 if is_kept else deepest_ah, rel=0.01)


def test_for_a_smaller_cell_the_same_c_rate_starts_with_the_same_drop():
    def features(capacity_ah):
        chosen = choose_features("physical", FeatureSettings(), capacity_ah, COLD.model.spec.ranges)
        return tuple(feature.name for feature in chosen)

    old, rows = toy_model("physical", features=features(3.0)), toy_drive()
    plan = old.spec.model_copy(update={"capacity_ah": 1.0, "features": features(1.0)})
    smaller_v = adapting._rescaled(old, plan, OCV).predict(
        rows.assign(current_a=rows["current_a"] / 3)
    )
    np.testing.assert_allclose(smaller_v, old.predict(rows), atol=1e-4)


@pytest.fixture(scope="module")
def warmed():
    """A circuit that knows only the cold, with warm logs added."""
    campaign = campaign_from(COLD, WARM_LOGS)
    features = choose_features("all", FeatureSettings(), CAPACITY_AH, campaign.basis.ranges)
    tables = {name: candidate_table(WARM_LOGS[name], features, campaign.basis) for name in "abc"}
    adapted = {"family": "physical", "shape": [2], "features": "bank"}
    settings = ModellingSettings(
        train=("linear",),
        candidates={"linear": {"family": "linear", "features": "lean"}, "adapted": adapted},
        training=BRIEF | {"batches_per_epoch": 1200, "guide_share": 0},
        require_monotone=False,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(adapting, "TAUGHT_ROWS", 4000)
        return (
            campaign,
            tables,
            fit_models(tables, campaign, settings, FeatureSettings(), 5120, None),
        )


@pytest.mark.slow
def test_it_learns_the_new_conditions_and_keeps_those_whose_logs_are_gone(warmed):
    _, tables, fitted = warmed
    cold, warm = log_at(0.0, 11), log_at(30.0, 11)
    adapted, fresh = fitted["adapted"], fitted["linear"]
    assert min(mae_mv(COLD.model, warm), mae_mv(fresh.model, cold)) > 150
    assert max(mae_mv(adapted.model, warm), mae_mv(adapted.model, cold)) < 15
    assert adapted.model.spec.out_of_range(cold).mean() < 0.1
    assert fresh.model.spec.out_of_range(cold).all()
    assert adapted.model.spec.out_of_range(log_at(15.0, 11)).all()
    assert (adapted.band.base_v, adapted.band.per_cold_c) == (BAND.base_v, BAND.per_cold_c)
    power = fit_power(adapted.model.spec, adapted.band, tables, 1.0, adapted.inherits)
    assert 3 < power.sustained.discharge_a[0] < 10


@pytest.mark.slow
def test_the_report_holds_it_against_the_earlier_model_and_a_fresh_one(warmed):
    campaign, _, fitted = warmed
    predictions = predict_unseen_logs(fitted, WARM_LOGS, campaign)
    found = score_adaptation(fitted, predictions, campaign, 5120)
    assert found.errors[EARLIER].test.mae_mv == pytest.approx(mae_mv(COLD.model, WARM_LOGS["d"]))
    assert SCALED not in found.errors
    # After 10 s at half charge: R0, and each pair's share of its resistance.
    warm_mohm = 25 + 10 * (1 - np.exp(-10 / 8)) + 15 * (1 - np.exp(-10 / 100))
    old, new = (one.resistance_mohm for one in found.portraits.values())
    assert old[0][20] == pytest.approx(COLD_FACTOR * warm_mohm, rel=1e-3)
    assert (old[30][20], new[30][20]) == (None, pytest.approx(warm_mohm, rel=0.1))
    assert "starting afresh is as good" not in " ".join(found.verdict("adapted"))
    assert "give --model adapted" in found.verdict("linear")[-1]

    scores = score_models(fitted, predictions, campaign.split, "adapted", 5120)
    scores = scores.model_copy(update={"adaptation": found})
    plots = defaultdict(bytes, {"change.png": as_png(draw_change(found))})
    quality = pd.DataFrame(columns=["file", "action"])
    page = render_report(scores, plots, campaign, quality, pd.DataFrame(columns=["file", "anchor"]))
    assert "<h2>What changed</h2>" in page
    assert "<code>temperature_c</code> -1 to 31" in page
    assert "<b>" not in page


@pytest.mark.slow
def test_a_fresh_model_is_not_chosen_for_the_new_logs_at_the_cost_of_the_old(warmed):
    adapted, fresh = warmed[2]["adapted"], warmed[2]["linear"]
    fresh = replace(fresh, validation_mae_mv=0.0, stretch_mae_mv=(0.0,) * 20)
    assert choose({"linear": fresh, "adapted": adapted}, 5120, None) == "adapted"
    fresh = replace(fresh, forgotten_mv=0.0)
    assert choose({"linear": fresh, "adapted": adapted}, 5120, None) == "linear"


def test_it_warns_of_test_logs_that_the_earlier_model_learned_whatever_their_names():
    campaign = campaign_from(COLD, WARM_LOGS)
    assert cautions(COLD, campaign) == []
    (warning,) = cautions(COLD, campaign.model_copy(update={"sha256": {"a": "old", "d": "old"}}))
    assert "1 log that this run tests on, such as d" in warning


def test_any_bundle_with_a_cell_model_can_be_started_from(tmp_path):
    unpack("0.1.0", tmp_path, ["voltage_bundle", "soc_bundle", "health_bundle"])
    voltage, soc = (open_earlier(tmp_path / KINDS[f"{n}_bundle"]) for n in ("voltage", "soc"))
    bms = open_earlier(toy_bms_bundle(tmp_path / "bms"))
    assert (voltage.bundle.family, soc.bundle.target, bms.bundle.target) == (
        "monotone",
        "soc",
        "bms",
    )
    assert voltage.bundle.fitted_to
    for earlier in (voltage, soc):
        spec = earlier.model.spec
        rows = adapting.replay(earlier, spec, 400, np.random.default_rng(0))
        assert rows["soc"].between(*np.float32(spec.ranges["soc"])).all()
        assert rows["dynamic_v"].corr(rows["current_a"]) > 0.5
    with pytest.raises(InputError, match="target is health"):
        open_earlier(tmp_path / KINDS["health_bundle"])
    with pytest.raises(InputError, match=r"set resampling\.period_s to 1"):
        voltage.require_period(0.1)


def test_a_bundle_that_replaces_the_one_it_started_from_keeps_that_whole(tmp_path):
    folder = write_toy_bundle(toy_model("linear"), tmp_path / "bundle")
    before = files_in(folder)
    (folder / "notes.txt").write_text("mine")
    started_from = {**open_earlier(folder).bundle.model_dump(), "same_cell": True, "why": ""}
    files = files_in(write_toy_bundle(toy_model("circuit"), tmp_path / "new"))
    manifest = json.loads(files["model.json"]) | {"started_from": started_from}
    del manifest["seal"]
    save_bundle(files | {"model.json": json.dumps(manifest).encode()}, folder)
    (kept,) = (folder / "earlier").iterdir()
    assert files_in(kept) == before
    assert (folder / "notes.txt").read_text() == "mine"
    assert open_bundle(folder).manifest.model.family == "circuit"


def test_other_targets_are_refused_with_what_to_do(tmp_path):
    with pytest.raises(InputError, match="Drop --target bms, or drop --from"):
        train.__wrapped__("logs", tmp_path, "bms", start_from=tmp_path, options=None)
