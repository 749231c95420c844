"""The architecture page's new family and new format work with no more than it says to add."""

import ast

import numpy as np
import pytest
from jinja2 import ChoiceLoader, DictLoader

from cellsmith.embedded import rendering
from cellsmith.embedded.host import host_program
from cellsmith.logs import formats, headers
from cellsmith.logs.reading import read_log
from cellsmith.models.families import FAMILIES
from docs.pages import PAGES
from embedded.c_models import TOLERANCE_V, records_of, write_c
from logs.logfiles import drive
from toy_models import toy_drive, toy_model


def example_with(phrase):
    (block,) = (one for one in PAGES["docs/architecture.md"].blocks if phrase in one.text)
    return block.text


def test_the_new_family_s_c_matches_its_python(monkeypatch, tmp_path, c_compiler):
    exec(example_with("class Resistors"), module := {})
    monkeypatch.setitem(FAMILIES, "resistors", module["Resistors"])
    templates = rendering._environment()
    added = DictLoader({"families/resistors.c.j2": example_with("static float net(")})
    monkeypatch.setattr(templates, "loader", ChoiceLoader([added, templates.loader]))
    model, rows = toy_model("resistors", shape=()), toy_drive()
    with host_program(c_compiler, write_c(model, tmp_path), "cell") as program:
        answers = program.replay(records_of(model, rows))
    assert np.ptp(model.predict(rows) - model.open_circuit_v(rows)) > 0.01
    assert answers.output == pytest.approx(model.predict(rows), abs=TOLERANCE_V)


def test_the_new_format_is_read_in_its_units_and_sign(monkeypatch, tmp_path):
    entry = ast.unparse(ast.parse(example_with("AcmeTick")).body[-1])
    monkeypatch.setattr(headers, "FORMATS", (*formats.FORMATS, eval(entry, vars(formats))))
    truth = drive()[["time_s", "voltage_v", "current_a"]]
    written = (truth * [1000, 1000, -1000]).set_axis(["AcmeTick", "Ch1", "Ch2"], axis=1)
    written.to_csv(tmp_path / "acme.csv", index=False)
    log = read_log(tmp_path / "acme.csv")
    assert log.format == "Acme"
    assert log.samples[truth.columns].to_numpy() == pytest.approx(truth.to_numpy())
