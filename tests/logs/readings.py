"""Readings built from known logs, to test the cleaning with no file in between."""

import numpy as np
import pytest

from cellsmith.logs.cleaning import Reading, clean
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S
from cellsmith.logs.ingestion import refuse_off_schema
from cellsmith.logs.log import SAMPLE_COLUMNS, UnreadableError
from cellsmith.logs.options import ReadOptions
from logs.logfiles import cell_log


def noisy_drive(seed, rows=600, interval_s=1.0):
    """A rest, then random loads of ten rows each, with a warming cell and a noisy sensor."""
    random = np.random.default_rng(seed)
    levels_a = random.uniform(-4, 2, rows // 10)
    levels_a[np.abs(levels_a) < 0.05] = 0
    levels_a[:4] = 0, -3, 2, -1
    current_a = np.repeat(levels_a, 10)
    current_a += random.normal(0, 0.002, rows) * (current_a != 0)
    temperature_c = np.linspace(22, 27, rows).round(1)
    return cell_log(current_a, interval_s * np.arange(rows), temperature_c)


def cleaned(samples, *, without=(), unstated=(), sign_from="format", cell_voltages=None, **options):
    missing = {name: np.nan for name in SAMPLE_COLUMNS if name not in samples or name in without}
    reading = Reading(
        "test",
        samples.assign(**missing).reset_index(drop=True).astype(float),
        cell_voltages=cell_voltages,
        sign_from=sign_from,
        unstated_units=frozenset(unstated),
    )
    log = clean(reading, DEFAULT_MAX_INTERVAL_S, ReadOptions(**options))
    refuse_off_schema(log.samples)
    return log


def refused(samples, **how):
    with pytest.raises(UnreadableError) as error:
        cleaned(samples, **how)
    return str(error.value)


def times(log, **factors):
    return log.assign(**{column: log[column] * factor for column, factor in factors.items()})
