"""The manual's links and paths lead somewhere, and so do the code's references to it."""

import re

import pytest

from docs.pages import PAGES, ROOT, Page

REPOSITORY_PATH = re.compile(r"(src|tests|benchmarks|notebooks|docs|conf/base|\.ci)/[\w./*-]+")


def resolves(folder, link):
    path, _, anchor = link.partition("#")
    target = (folder / path).resolve()
    return target.exists() and (not anchor or anchor in Page.at(target).anchors)


@pytest.mark.parametrize("name", PAGES)
def test_links_and_anchors_resolve(name):
    path = ROOT / name
    links = (path.name + link if link.startswith("#") else link for link in PAGES[name].links)
    assert [link for link in links if not resolves(path.parent, link)] == []


@pytest.mark.parametrize("name", PAGES)
def test_the_paths_that_a_page_names_exist(name):
    paths = filter(REPOSITORY_PATH.fullmatch, PAGES[name].inline_code)
    assert [path for path in paths if not any(ROOT.glob(path))] == []


def test_every_page_is_linked_from_another():
    linked = {
        ((ROOT / name).parent / link.partition("#")[0]).resolve()
        for name, page in PAGES.items()
        for link in page.links
    }
    assert {name for name in PAGES if (ROOT / name).resolve() not in linked} <= {"README.md"}


def test_the_pages_that_the_code_names_exist():
    files = [
        path
        for folder in ("src", "conf", "benchmarks")
        for path in (ROOT / folder).rglob("*")
        if path.suffix in (".py", ".yml", ".j2", ".md", ".html")
    ]
    named = [
        (path.relative_to(ROOT).as_posix(), link)
        for path in files
        for link in re.findall(r"\bdocs/[\w/]+\.md(?:#[\w-]+)?", path.read_text(encoding="utf-8"))
    ]
    assert named
    assert [(file, link) for file, link in named if not resolves(ROOT, link)] == []


def test_the_architecture_names_every_package_and_where_each_thing_is_defined():
    page = PAGES["docs/architecture.md"]
    packages = {path.parent.name for path in ROOT.glob("src/cellsmith/*/__init__.py")}
    assert packages <= set(page.inline_code)
    rows = re.findall(r"(?m)^\|[^|]+\| `(\w+)`[^|]*\| `(src/\S+)` \|$", page.text)
    assert rows
    for name, path in rows:
        assert re.search(rf"(?m)^(def|class) {name}\b", (ROOT / path).read_text()), (name, path)
