"""Follows the manual as a reader would, and runs every example that has no `not run` comment."""

import shutil
from functools import cache

import pytest

from cellsmith.bms.generator import generate_bms_c
from cellsmith.common.files import write_files
from cellsmith.dashboard.demo import FILES
from cellsmith.dashboard.settings import read_vehicles
from cellsmith.dashboard.telemetry import Batch
from cellsmith.dashboard.vehicle import Vehicle
from cellsmith.logs.labels import read_labels
from docs.checkout import SHRINK, write_checkout
from docs.pages import PAGES, commands_in
from pipelines.projects import run
from programs import output_of, require_programs
from toy_packs import toy_pack

# Other pages use the bundles and the log that these leave.
FIRST_PAGES = ("docs/data.md", "docs/reference/soc.md")
PROGRAMS = {"bench": ["arm-none-eabi-gcc"], "pil": ["arm-none-eabi-gcc", "qemu-system-arm"]}


def run_shell(text, folder):
    for words in commands_in(text):
        if words[0] in ("cellsmith", "kedro"):
            require_programs(*PROGRAMS.get(words[1], []))
            run(folder, *words, prepare=SHRINK).succeeded()
        else:
            assert words[0] not in ("make", "pip"), "this installs, so mark it as not run"
            output_of(*words, cwd=folder)


def run_python(text, folder):
    run(folder, "python", prepare=f"{text}\nraise SystemExit").succeeded()


def compile_c(text, folder):
    """Against the headers that the examples so far have generated."""
    (folder / "snippet.c").write_text(text)
    includes = {f"-I{header.parent}" for header in folder.glob("data/*bundle*/c/**/*.h")}
    strict = ("-std=c99", "-Wall", "-Wextra", "-Wconversion", "-pedantic", "-Werror")
    output_of("gcc", *strict, *includes, "-Ifaults/c", "-c", "snippet.c", cwd=folder)


def open_vehicles(text, folder):
    """Other YAML holds parameters, which test_spelling.py checks."""
    if text.startswith("# vehicles.yml"):
        (folder / "vehicles.yml").write_text(text)
        for settings in read_vehicles(folder / "vehicles.yml").values():
            Vehicle(settings)


def read_logs_csv(text, folder):
    (folder / "logs.csv").write_text(text)
    assert len(read_labels(folder)) == len(text.splitlines()) - 1


RUNNERS = {
    "sh": run_shell,
    "python": run_python,
    "c": compile_c,
    "yaml": open_vehicles,
    "csv": read_logs_csv,
    "json": lambda text, folder: Batch.model_validate_json(text),
}


def examples_of(name):
    return [one for one in PAGES[name].blocks if one.language in RUNNERS and not one.excuse]


@pytest.fixture(scope="module")
def follow(tmp_path_factory, c_compiler):
    """Runs a page's examples in order, once, in the checkout that all the pages share."""
    folder = write_checkout(tmp_path_factory.mktemp("manual"))

    @cache
    def failure_in(name):
        for block in examples_of(name):
            try:
                RUNNERS[block.language](block.text, folder)
            except Exception as error:
                return f"{block.place}: {error}"
        return None

    # The manual's own training of a pack estimator is not run, so a toy one gives its header,
    # and the live demo's its model.
    header = generate_bms_c(toy_pack(), "bms")["bms.h"]
    write_files({"data/bundle_bms/c/bms.h": header.encode()}, folder)
    shutil.copytree(FILES / "bms", folder / "data/bundle_bms", dirs_exist_ok=True)
    yield failure_in
    shutil.rmtree(folder)


@pytest.mark.parametrize("name", [name for name in PAGES if examples_of(name)])
def test_a_page_s_examples_run_as_they_stand(follow, name):
    for page in (*FIRST_PAGES, name):
        if failure := follow(page):
            pytest.fail(failure, pytrace=False)


@pytest.mark.parametrize(
    ("language", "text"),
    [("sh", "cellsmith inspect absent.csv"), ("python", "1 / 0"), ("c", "int x = absent;")],
)
def test_a_broken_example_fails(language, text, tmp_path, c_compiler):
    with pytest.raises(AssertionError, match=r"absent|ZeroDivisionError"):
        RUNNERS[language](text, tmp_path)
