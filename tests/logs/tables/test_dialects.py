"""A known log in random dialects must be read right, and a damaged one never crash the reader."""

import contextlib
import csv
import gzip
import io
import random

import numpy as np
import pytest

from cellsmith.logs.log import UnreadableError
from logs import logfiles
from logs.exports import EXPORTS, clock, dates, known_log, state, zipped

LOG = known_log(rows=40)
BRACKETS = ["{} ({})", "{}[{}]", "{} / {}", "{}_{}", "{} in {}"]
SPELLINGS = {
    "time_s": (
        ["Time", "Elapsed Time", "Zeit"],
        {"s": 1, "ms": 1000, "min": 1 / 60, "h": 1 / 3600},
    ),
    "voltage_v": (["Voltage", "U", "Spannung", "Cell voltage"], {"V": 1, "mV": 1000}),
    "current_a": (["Current", "I", "Courant", "Battery current"], {"A": 1, "mA": 1000}),
    "temperature_c": (["Temperature", "Temp"], {"°C": 1, "K": 298.15 / 25, "°F": 77 / 25}),
}
DATES = ["%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M:%S", "%m/%d/%y %I:%M:%S %p", "%d-%b-%Y %H:%M:%S"]
JUNK = [b"", b",", b";", b"\t", b'"', b"\n", b"\r", b"\0", b":", b"-", b".", b" ", b"\xff", b"e999"]


def random_dialect(rng):
    separator = rng.choice(",;\t|")
    mark = rng.choice(".,")
    columns = {}
    for quantity, (names, units) in SPELLINGS.items():
        unit = rng.choice(list(units))
        cells = [f"{value * units[unit]:.9f}".replace(".", mark) for value in LOG[quantity]]
        columns[quantity] = (rng.choice(names), unit, cells)
    if rng.random() < 0.4:
        cells = rng.choice([clock(LOG["time_s"] + 90000), list(dates(LOG, rng.choice(DATES)))])
        columns["time_s"] = ("Time", "", cells)
    if rng.random() < 0.3:
        name, unit, cells = columns["current_a"]
        columns["current_a"] = (name, unit, [cell.lstrip("-") for cell in cells])
        columns["state"] = ("Status", "", list(state(LOG, "charge", "discharge", "rest")))
    columns["note"] = (
        "Comment",
        "",
        rng.choices(["", "ok", 'a, "b"; c', "two\nlines"], k=len(LOG)),
    )
    names, units, cells = zip(*rng.sample(list(columns.values()), len(columns)), strict=True)
    bracket, case = rng.choice(BRACKETS), rng.choice([str, str.upper, str.lower])
    joined = [case(bracket.format(n, u) if u else n) for n, u in zip(names, units, strict=True)]
    rows = [list(row) for row in zip(*cells, strict=True)]
    rows.insert(rng.randrange(len(rows)), rng.choice([[], [""] * len(names)]))
    titles = rng.choice([[], [["Cell 7 at 25 °C"], []], [["Operator", "Ann"], ["Current", "3"]]])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=separator,
        lineterminator=rng.choice(["\n", "\r\n"]),
        quoting=rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(titles + rng.choice([[joined], [names, units]]) + rows)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"]))
    return rng.choice([bytes, gzip.compress, lambda log: zipped({"a.csv": log})])(content)


def mutated(content, rng):
    content = bytearray(content.encode() if isinstance(content, str) else content)
    for _ in range(rng.choice([1, 1, 3, 10])):
        at = rng.randrange(min(len(content), rng.choice([400, len(content)])) + 1)
        kind = rng.random()
        if kind < 0.4:
            content[at : at + 1] = rng.randbytes(1)
        elif kind < 0.9:
            content[at : at + rng.choice([0, 1, 30])] = rng.choice(JUNK)
        else:
            del content[at:]
    return bytes(content)


@pytest.mark.parametrize("seed", range(150))
def test_a_known_log_is_read_the_same_in_any_dialect(reading, seed):
    found = reading(random_dialect(random.Random(seed)))
    samples = found.samples.assign(time_s=lambda rows: rows["time_s"] - rows["time_s"][0])
    np.testing.assert_allclose(samples[list(SPELLINGS)], LOG[list(SPELLINGS)], 0, 1e-5)
    assert not found.findings and not found.unstated_units


@pytest.mark.slow
@pytest.mark.parametrize("write", EXPORTS, ids=lambda write: write.__name__)
def test_a_damaged_export_is_read_or_refused_with_a_cause(reading, write):
    rng, content = random.Random(1), write(LOG)
    for _ in range(3 if "workbook" in write.__name__ else 40):
        with contextlib.suppress(UnreadableError):
            reading(mutated(content, rng))


@pytest.mark.parametrize("write", [logfiles.write_mat, logfiles.write_minutes_parquet])
def test_a_damaged_binary_table_is_read_or_refused_with_a_cause(reading, tmp_path, write):
    rng, content = random.Random(1), write(tmp_path / "log", LOG).read_bytes()
    for _ in range(150):
        with contextlib.suppress(UnreadableError):
            reading(mutated(content, rng))
