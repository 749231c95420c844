"""Every command, option and parameter that the manual names exists, whether or not it is run."""

import ast
import re
from contextlib import contextmanager

import pytest
import yaml

from cellsmith.cli import kedro_commands
from cellsmith.common.errors import InputError
from docs.pages import PAGES, ROOT, Page, commands_in
from docs.spelling import CELLSMITH, CHECKS, GROUPS, check_command, check_parameters, is_parameter

# test_examples.py runs all of these but `text`, and test_recipes.py the `jinja`.
LANGUAGES = {"sh", "python", "c", "yaml", "csv", "json", "jinja", "text"}
RESULTS_COMMAND = ROOT / "benchmarks/figures/__main__.py"
FILE_NAME = re.compile(r".*\.(json|csv|yml|html|png|parquet|py|onnx|db|h|c)")


@contextmanager
def noted(place):
    try:
        yield
    except Exception as error:
        error.add_note(f"In {place}")
        raise


def check_block(block):
    assert block.language in LANGUAGES, "nothing checks a block in this language"
    if block.language == "sh":
        for words in commands_in(block.text):
            check_command(words)
    elif block.language == "python":
        ast.parse(block.text)
    elif block.language == "yaml" and not block.text.startswith("# vehicles.yml"):
        check_parameters(yaml.safe_load(block.text))
    elif block.language == "text":
        assert not re.search(r"(?m)^(\$ )?(cellsmith|kedro|make) ", block.text), "mark it as sh"


def check_inline(code):
    if code.split()[0] in CHECKS:
        check_command(commands_in(code)[0], whole=False)
    elif flag := re.match(r"--[a-z][a-z-]*", code):
        commands = (CELLSMITH, kedro_commands.run, *CELLSMITH.commands.values())
        known = {
            "--help",
            *(o for one in commands for p in one.params for o in p.opts + p.secondary_opts),
        }
        known |= set(re.findall(r'"(--[a-z-]+)"', RESULTS_COMMAND.read_text()))
        assert flag[0] in known, "no command has this option"
    elif (name := re.match(r"(\w+)\.[\w.]+", code)) and name[1] in GROUPS:
        assert FILE_NAME.fullmatch(name[0]) or is_parameter(name[0]), "there is no such parameter"


def check_page(page):
    for block in page.blocks:
        with noted(block.place):
            check_block(block)
    for code in page.inline_code:
        with noted(f"{page.name}: `{code}`"):
            check_inline(code)


@pytest.mark.parametrize("name", PAGES)
def test_a_page_names_only_what_exists(name):
    check_page(PAGES[name])


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("```bash\nmake run\n```", "in this language"),
        ("    make run", "in this language"),
        ("```text\ncellsmith demo\n```", "mark it as sh"),
        ("<!-- not run: slow -->\n```sh\ncellsmith trian logs\n```", "no command"),
        ("```sh\nmake run && make tests\n```", "Makefile has no"),
        ("```sh\ncellsmith train logs \\\n --output b\n```", "no option"),
        ("```sh\nkedro run --pipeline train\n```", "no pipeline"),
        ("```sh\nkedro run --env lg\n```", "no environment"),
        ("```sh\nkedro run --params split.tests=[a]\n```", "no parameter"),
        ("```sh\npip install '.[vehicle]'\n```", "no extra"),
        ("```sh\npython -m benchmarks.nothing\n```", "no module"),
        ("```yaml\nbudget: 1\n```", "no parameter"),
        ("Use `cellsmith predict --bands`.", "no option"),
        ("Use `--bands`.", "no command has"),
        ("Set `export.margin`.", "no such parameter"),
    ],
)
def test_a_mistake_is_caught(text, complaint):
    with pytest.raises((AssertionError, InputError), match=complaint):
        check_page(Page("page.md", text))
