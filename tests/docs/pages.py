"""The manual's pages, parsed into their examples, inline code, links and headings."""

import re
import shlex
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from markdown_it import MarkdownIt

ROOT = Path(__file__).parents[2]
EXCUSE = re.compile(r"<!-- not run: (\S.*?) -->")


@dataclass(frozen=True)
class Block:
    place: str
    language: str
    text: str
    excuse: str | None  # Why it cannot be run in CI.


@dataclass(frozen=True)
class Page:
    name: str
    text: str

    @classmethod
    def at(cls, path):
        return cls(path.relative_to(ROOT).as_posix(), path.read_text(encoding="utf-8"))

    @cached_property
    def tokens(self):
        return MarkdownIt().enable("table").parse(self.text)

    @property
    def blocks(self):
        blocks = []
        for before, token in zip([None, *self.tokens], self.tokens, strict=False):
            if token.type in ("fence", "code_block"):
                marked = before and before.type == "html_block" and EXCUSE.search(before.content)
                excuse = marked[1] if marked else None
                if self.name.startswith("docs/results"):
                    excuse = "`make results` runs these, on the public data sets"
                place = f"{self.name}:{token.map[0] + 1}"
                blocks.append(Block(place, token.info.strip(), token.content, excuse))
        return blocks

    @property
    def inline_code(self):
        return [token.content for token in self._inline() if token.type == "code_inline"]

    @property
    def links(self):
        targets = (token.attrGet("href") or token.attrGet("src") for token in self._inline())
        return [target for target in targets if target and "://" not in target]

    @property
    def anchors(self):
        """As GitHub makes them from the headings."""
        pairs = zip(self.tokens, self.tokens[1:], strict=False)
        titles = (title.content for token, title in pairs if token.type == "heading_open")
        return {re.sub(r"[^\w\- ]", "", title.lower()).replace(" ", "-") for title in titles}

    def _inline(self):
        return [child for token in self.tokens for child in token.children or ()]


def commands_in(script):
    """Each command's words. Shell syntax beyond `&&` stays among them, for a parser to refuse."""
    commands = []
    for line in script.replace("\\\n", " ").splitlines():
        commands.append([])
        for word in shlex.split(line, comments=True):
            if word == "&&":
                commands.append([])
            else:
                commands[-1].append(word)
    return [words for words in commands if words]


PAGES = {
    page.name: page
    for page in map(Page.at, [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))])
}
