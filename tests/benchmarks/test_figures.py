"""The runner behind `make results`. No study is run."""

import ast
import importlib
import sys
from pathlib import Path

import pytest
from benchmarks.figures import __main__ as runner
from benchmarks.figures.pages import PLACE, fill, places, table
from benchmarks.figures.runs import ROOT, Runs, StudyError

END = "<!-- end of figures -->"
COUNT_CALLS = "import sys; f = open(sys.argv[1], 'a'); f.write('x'); print(f.tell(), sys.argv[2])"


@pytest.fixture
def runs(tmp_path):
    return Runs(tmp_path / "data", tmp_path / "work")


def test_every_place_in_the_docs_is_named_by_a_study():
    sources = (ROOT / "benchmarks/figures").rglob("*.py")
    nodes = (node for path in sources for node in ast.walk(ast.parse(path.read_bytes())))
    keys = (key for node in nodes if isinstance(node, ast.Dict) for key in node.keys)
    named = {key.value for key in keys if isinstance(key, ast.Constant)}
    assert "headline" in places(ROOT)
    assert places(ROOT) - named == set()


def test_no_place_in_the_docs_is_empty():
    pages = (ROOT / "README.md", *(ROOT / "docs").rglob("*.md"))
    found = (match for page in pages for match in PLACE.finditer(page.read_text("utf-8")))
    assert [m["name"] for m in found if not m[0][len(m[1]) : -len(END)].strip()] == []


@pytest.mark.parametrize("name", runner.STUDIES)
def test_the_docs_say_where_each_studys_data_comes_from(name):
    study = importlib.import_module(f"benchmarks.figures.studies.{name}")
    page = (ROOT / "docs/results.md").read_text("utf-8")
    assert callable(study.tables)
    assert [x for x in study.DATA_SETS if f"| `{Path(x).parts[0]}` |" not in page] == []


def test_filling_replaces_only_the_named_place(tmp_path):
    page = tmp_path / "README.md"
    other = f"Between.\n<!-- figures: b -->\nkept\n{END}\n"
    page.write_text(f"Before.\n<!-- figures: a -->\nold\n{END}\n{other}")
    tables = {"a": table(["x", "y"], [[1, r"\1"]])}
    assert fill(tmp_path, tables) == [page]
    assert page.read_text() == (
        f"Before.\n<!-- figures: a -->\n\n| x | y |\n|---|---|\n| 1 | \\1 |\n\n{END}\n{other}"
    )
    assert fill(tmp_path, tables) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Nothing.\n", "No page has a place for a"),
        (f"<!-- figures: a -->\nProse.\n<!-- figures: b -->\n{END}\n", "broken place"),
    ],
)
def test_a_table_with_no_sound_place_is_refused(tmp_path, text, message):
    (tmp_path / "README.md").write_text(text)
    with pytest.raises(StudyError, match=message):
        fill(tmp_path, {"a": "new"})
    assert (tmp_path / "README.md").read_text() == text


def test_a_run_is_repeated_only_when_its_command_changes(runs, tmp_path):
    def output(word):
        return runs.command("r", sys.executable, "-c", COUNT_CALLS, tmp_path / "calls", word).output

    assert [output("a"), output("a"), output("{out}")] == ["1 a\n", "1 a\n", f"2 {runs.work}/r\n"]


def test_a_failed_run_gives_its_last_words_and_is_not_kept(runs):
    for _ in range(2):
        with pytest.raises(StudyError, match=r"r exited with 1.*No cell\."):
            runs.command("r", sys.executable, "-c", "raise SystemExit('No cell.')")


def test_a_parameter_that_kedro_would_split_is_refused(runs):
    with pytest.raises(StudyError, match="comma"):
        runs.pipeline("r", "training", modelling__train=["circuit", "gated"])


def test_a_missing_data_set_is_named_and_fails_the_run(tmp_path, monkeypatch, capsys):
    words = [tmp_path, "--work", tmp_path / "work", "--only", "voltage", "lfp_voltage"]
    monkeypatch.setattr(sys, "argv", ["figures", *map(str, words)])
    with pytest.raises(SystemExit, match="Not remade: voltage, lfp_voltage"):
        runner.main()
    assert "has no plett_a123" in capsys.readouterr().err
