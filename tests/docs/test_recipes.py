"""The architecture page's new family, state and format work with no more than it says to add."""

import ast

import numpy as np
import pytest
from jinja2 import ChoiceLoader, DictLoader

from cellsmith.cell.drivers import step_driver
from cellsmith.cell.families import FAMILIES
from cellsmith.cell.model import run_net
from cellsmith.embedded import rendering
from cellsmith.embedded.host import host_program
from cellsmith.logs import formats, headers
from cellsmith.logs.reading import read_log
from cellsmith.signals.features import Feature
from cellsmith.signals.states import STATE_KINDS
from docs.pages import PAGES
from embedded.c_models import TOLERANCE_V, records_of, write_c
from logs.logfiles import drive
from power.test_power_c import assert_limits_agree
from soc.test_estimators_in_c import assert_engines_agree
from toy_estimators import toy_estimator
from toy_models import BANK, toy_drive, toy_model


def example_with(phrase):
    (block,) = (one for one in PAGES["docs/architecture.md"].blocks if phrase in one.text)
    return block.text


def add_template(monkeypatch, path, phrase):
    templates = rendering._environment()
    added = DictLoader({path: example_with(phrase)})
    monkeypatch.setattr(templates, "loader", ChoiceLoader([added, templates.loader]))


@pytest.fixture
def active(monkeypatch):
    """Features with the page's new state among them."""
    exec(example_with("ACTIVITY = "), module := {})
    monkeypatch.setitem(STATE_KINDS, "activity", module["ACTIVITY"])
    add_template(monkeypatch, "signals/states/activity.c.j2", "float activity_goal(")
    return (*BANK, "activity_600s")


def test_the_new_state_follows_its_closed_form_and_moves_the_voltage(active):
    assert Feature.named("activity_600s").series(np.full(600, -2.0), 1.0)[-1] == pytest.approx(
        2 * (1 - np.exp(-1))
    )
    model = toy_model("monotone", features=active)
    assert model.state_bytes == toy_model("monotone").state_bytes + 8
    features = model.features(toy_drive())
    idle = features * [name != "activity_600s" for name in model.spec.features]
    assert np.ptp(run_net(model.net, features) - run_net(model.net, idle.astype("f4"))) > 1e-3


def test_the_ekf_takes_up_the_new_state(active, tmp_path, c_compiler):
    assert_engines_agree(toy_estimator("monotone", features=active), tmp_path, c_compiler)


def test_the_power_limits_take_up_the_new_state(active, c_compiler):
    assert_limits_agree("monotone", active)


def test_the_new_family_s_c_matches_its_python(monkeypatch, tmp_path, c_compiler):
    exec(example_with("class Resistors"), module := {})
    monkeypatch.setitem(FAMILIES, "resistors", module["Resistors"])
    add_template(monkeypatch, "cell/families/resistors.c.j2", "static float net(")
    model, rows = toy_model("resistors", shape=()), toy_drive()
    with host_program(c_compiler, write_c(model, tmp_path), step_driver("cell")) as program:
        answers = program.predict(records_of(model, rows))
    assert np.ptp(model.predict(rows) - model.open_circuit_v(rows)) > 0.01
    assert answers[:, 0] == pytest.approx(model.predict(rows), abs=TOLERANCE_V)


def test_the_new_format_is_read_in_its_units_and_sign(monkeypatch, tmp_path):
    entry = ast.unparse(ast.parse(example_with("AcmeTick")).body[-1])
    monkeypatch.setattr(headers, "FORMATS", (*formats.FORMATS, eval(entry, vars(formats))))
    truth = drive()[["time_s", "voltage_v", "current_a"]]
    written = (truth * [1000, 1000, -1000]).set_axis(["AcmeTick", "Ch1", "Ch2"], axis=1)
    written.to_csv(tmp_path / "acme.csv", index=False)
    log = read_log(tmp_path / "acme.csv")
    assert log.format == "Acme"
    assert log.samples[truth.columns].to_numpy() == pytest.approx(truth.to_numpy())
