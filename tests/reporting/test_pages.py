import re
from html import unescape

import pandas as pd
import pytest

from cellsmith.reporting.pages import render_page
from cellsmith.reporting.tables import UNKNOWN

ROWS = pd.DataFrame(
    {"log": ["<b>{rows}</b>", "b%"], "rows": [12000, 3], "share": [0.256, float("nan")]}
)


@pytest.fixture
def page_of(tmp_path, monkeypatch):
    """Renders a page's body from a package of its own."""
    package = tmp_path / tmp_path.name
    (package / "templates").mkdir(parents=True)
    (package / "__init__.py").touch()
    monkeypatch.syspath_prepend(tmp_path)

    def render(body, **values):
        text = '{% extends "page.html.j2" %}{% block body %}' + body + "{% endblock %}"
        (package / "templates/own.html.j2").write_text(text)
        return render_page(package.name, "own.html.j2", **values)

    return render


def test_a_table_formats_numbers_and_keeps_text_as_text(page_of):
    columns = {"Log": "{log}", "Rows": "{rows:,}", "Share, %": "{share:.0%}"}
    page = page_of("{{ record_table(rows, columns, ('rows', 3)) }}", rows=ROWS, columns=columns)
    cells = [unescape(cell) for cell in re.findall(r"<td[^>]*>(.*?)</td>", page)]
    assert cells == ["<b>{rows}</b>", "12,000", "26", "b%", "3", UNKNOWN]
    assert "<b>" not in page
    assert '<th class="label">Log</th><th>Rows</th>' in page
    assert re.findall(r'<tr class="exported">\s*<td class="label">(.*?)<', page) == ["b%"]


def test_a_page_holds_its_images_and_says_when_its_data_are_simulated(page_of):
    body = "{{ verdict_box(['One.']) }}{{ simulated_warning(made_up) }}{{ image('a.png', 'A') }}"
    page = page_of(body, made_up=True, images={"a.png": b"png"})
    assert page.startswith("<!DOCTYPE html>")
    assert '<section class="verdict"><p>One.</p></section>' in page
    assert '<img src="data:image/png;base64,cG5n" alt="A">' in page
    assert "are simulated" in page
    assert "are simulated" not in page_of(body, made_up=False, images={"a.png": b""})
