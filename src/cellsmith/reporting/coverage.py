"""The coverage map and the advised tests, for the report and for the console."""

import textwrap
from functools import lru_cache
from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cellsmith.reporting.figures import LIMIT, as_png, wide_figure
from cellsmith.signals.advice import PROCEDURE, LabTest, gaps_in_words, next_tests
from cellsmith.signals.basis import Basis
from cellsmith.signals.coverage import (
    BAND_C,
    SOC_BANDS,
    SOCS,
    SUSTAINED_S,
    TEMPERATURES_C,
    CoverageMap,
)

NOT_COVERED, BETWEEN_LOGS = "#f6cdb0", "#e4e7ea"
LINE_WIDTH = 100


def coverage_section(basis: Basis) -> dict[str, Any] | None:
    """What a report opens with. A campaign of release 0.1.0 has no map."""
    if (coverage := basis.coverage) is None:
        return None
    stored = basis.model_dump_json()
    return {
        "gaps": gaps_in_words(basis, coverage),
        "tests": [test.in_words(basis) for test in _advised_tests(stored)],
        "procedure": PROCEDURE,
        "png": _picture(stored),
    }


# A run writes two reports and a summary from one basis, so these two keep their last result.
@lru_cache(maxsize=1)
def _advised_tests(basis_json: str) -> list[LabTest]:
    basis = Basis.model_validate_json(basis_json)
    assert basis.coverage is not None
    return next_tests(basis, basis.coverage)


@lru_cache(maxsize=1)
def _picture(basis_json: str) -> bytes:
    basis = Basis.model_validate_json(basis_json)
    assert basis.coverage is not None
    return as_png(_figure(basis, basis.coverage, _advised_tests(basis_json)))


def coverage_lines(basis: Basis) -> list[str]:
    """What a run's closing summary opens with."""
    if (coverage := basis.coverage) is None:
        return []
    tests = _advised_tests(basis.model_dump_json())
    lines = textwrap.wrap(" ".join(gaps_in_words(basis, coverage)), LINE_WIDTH)
    lines += ["", *_text_map(basis, coverage), ""]
    if tests:
        lines += ["Test next:", *(f"  {n}. {t.in_words(basis)}" for n, t in enumerate(tests, 1))]
        lines += [*textwrap.wrap(PROCEDURE, LINE_WIDTH), ""]
    return lines


def _text_map(basis: Basis, coverage: CoverageMap) -> list[str]:
    c_rates, covered = coverage.currents_a[0] / basis.capacity_ah, coverage.covered
    lines = [_text_row("SOC, %", [f"{100 * soc:.0f}" for soc in SOCS])]
    for band in _shown_bands(coverage, [])[::-1]:
        cells = [
            ("." if inside else "x") if np.isnan(c_rate) else f"{c_rate:.1f}"
            for c_rate, inside in zip(c_rates[band], covered[band], strict=True)
        ]
        label = f"{TEMPERATURES_C[band]} °C" if "temperature_c" in basis.ranges else ""
        lines.append(_text_row(label, cells))
    return [
        *lines,
        "Figures are the most sustained discharge, in C. x: not covered. .: near a log.",
    ]


def _text_row(label: str, cells: list[str]) -> str:
    return f"{label:>8}" + "".join(f"{cell:>5}" for cell in cells)


def _shown_bands(coverage: CoverageMap, tests: list[LabTest]) -> list[int]:
    shown_c = [*coverage.discharge_a, *(test.temperature_c for test in tests)]
    return [band for band, t in enumerate(TEMPERATURES_C) if min(shown_c) <= t <= max(shown_c)]


def _figure(basis: Basis, coverage: CoverageMap, tests: list[LabTest]) -> Figure:
    bands, heated = _shown_bands(coverage, tests), "temperature_c" in basis.ranges
    figure = wide_figure(1.8 + 0.2 * len(bands))
    temperatures_c = TEMPERATURES_C[bands]
    edges = (
        np.linspace(0, 100, SOC_BANDS + 1),
        np.r_[temperatures_c, temperatures_c[-1] + BAND_C] - BAND_C / 2,
    )
    panels = figure.subplots(1, 2, sharey=True)
    ground = ListedColormap([NOT_COVERED, BETWEEN_LOGS])
    for axes, title, currents_a in zip(
        panels, ("Discharge", "Charge"), coverage.currents_a[:, bands], strict=True
    ):
        axes.pcolormesh(*edges, coverage.covered[bands], cmap=ground, vmin=0, vmax=1)
        most_a = max(np.nanmax(currents_a), basis.capacity_ah / 2)
        mesh = axes.pcolormesh(*edges, currents_a, cmap="Blues", vmin=-most_a / 4, vmax=most_a)
        label = f"Most held for {SUSTAINED_S / 60:g} min, A"
        figure.colorbar(mesh, label=label).ax.set_ylim(0, most_a)
        axes.set(title=title, xlabel="SOC, %", yticks=temperatures_c if heated else [])
    panels[0].set_ylabel("Temperature, °C" if heated else "")
    for number, test in enumerate(tests, 1):
        axes, socs = panels[int(test.c_rate > 0)], 100 * SOCS[test.bands]
        line_c = np.full(len(socs), test.temperature_c)
        axes.plot(socs, line_c, color=LIMIT, linewidth=2)
        badge = {"boxstyle": "circle,pad=0.15", "facecolor": LIMIT, "linewidth": 0}
        place = socs[min(number - 1, len(socs) - 1)], test.temperature_c
        axes.text(*place, str(number), color="white", ha="center", va="center", bbox=badge)
    keys = {"Not covered": NOT_COVERED, "Near a log": BETWEEN_LOGS, "Advised test": LIMIT}
    handles = [Patch(color=colour, label=label) for label, colour in keys.items()]
    figure.legend(handles=handles, loc="outside lower center", ncols=3, frameon=False)
    return figure
