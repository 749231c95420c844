"""The places in the docs that hold measured figures, and the Markdown that goes there."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from benchmarks.figures.runs import StudyError
from cellsmith.common.files import replacing

PLACE = re.compile(r"(<!-- figures: (?P<name>[\w.]+) -->\n).*?(<!-- end of figures -->)", re.DOTALL)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = ["| " + " | ".join(map(str, cells)) + " |" for cells in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def places(root: Path) -> set[str]:
    return {match["name"] for text in _pages(root).values() for match in PLACE.finditer(text)}


def fill(root: Path, tables: Mapping[str, str]) -> list[Path]:
    """Write each table to the places that name it, and give the pages that changed."""
    if homeless := sorted(set(tables) - places(root)):
        raise StudyError(f"No page has a place for {', '.join(homeless)}.")

    def filled(match: re.Match[str]) -> str:
        if match["name"] not in tables:
            return match[0]
        return f"{match[1]}\n{tables[match['name']].strip()}\n\n{match[3]}"

    changed = []
    for page, text in _pages(root).items():
        if (new := PLACE.sub(filled, text)) != text:
            with replacing(page) as draft:
                draft.write_text(new, encoding="utf-8")
            changed.append(page)
    return changed


def _pages(root: Path) -> dict[Path, str]:
    pages = (root / "README.md", *sorted((root / "docs").rglob("*.md")))
    texts = {page: page.read_text(encoding="utf-8") for page in pages}
    for page, text in texts.items():
        # Filling a place that has lost its end would swallow the prose up to the next one's.
        if text.count("<!-- figures:") != len(PLACE.findall(text)):
            raise StudyError(
                f"{page} has a broken place. Each is a line `<!-- figures: NAME -->`, and then "
                "`<!-- end of figures -->`."
            )
    return texts
