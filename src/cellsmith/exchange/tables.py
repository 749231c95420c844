"""`cellsmith export --format tables`: a folder of CSV files, and the same tables for MATLAB."""

import io
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import savemat

from cellsmith import __version__
from cellsmith.common.errors import InputError
from cellsmith.common.files import replacing, write_files
from cellsmith.exchange.tables_cell import DIGITS, BundleTables
from cellsmith.exchange.tables_plot import PICTURE, draw_tables
from cellsmith.power.along_log import BOUND_NAMES
from cellsmith.signals.tables import Grid

README, MAT = "README.md", "tables.mat"
OWN_FILES = {README, MAT, PICTURE, "ecm.csv", "power.csv", "capacity.csv"}
LIMITS = ("min_v", "max_v", "max_discharge_a", "max_charge_a")
HEADING = "# Cell tables from Cellsmith"
TEXT = """{heading} {version}

SOC runs from 0 to 1 over {capacity_ah:g} Ah. Every column's name ends in its unit. Interpolate
linearly, and hold the values at the edges. `covered` is 0 where {uncovered}.

{errors}

## ecm.csv

    V = ocv + r0·I + r1·I1 + r2·I2 + ... + hysteresis_v·h
    Ik += (1 − exp(−dt / tauk)) · (I − Ik)
    h += (1 − exp(−|I|·dt / (3600·hysteresis_ah))) · (sign(I) − h)

Positive current charges. Ik and h start at 0. A pair's capacitance is tauk / rk. Unless the model
is a circuit itself, these are a fit to its voltage under load, so `ocv_v` is not a measured rest
voltage: it also takes up some of the hysteresis, and some of the drop in the cold.

## power.csv

The largest current (`_a`) and power (`_w`), with no sign, that a rested cell holds for 2, 10 and
30 s. They come from the model, not from ecm.csv. {margin}
`_bound` says what sets each: the `current` limit, the `voltage` limit, or the edge of `training`.

{limits}

## capacity.csv

The charge and energy that the model gives from full to {min_v:g} V, or to the lowest SOC that it
knows, under a steady discharge. The cell is held at each temperature. One that warms gives more.

## tables.mat

A struct for each CSV file: `ecm`, `power` and `capacity`. Its first two fields are the breakpoints,
and the others are 2-D tables over them, in that order. A `_bound` is 0, 1 or 2, in the order above.
"""


def write_tables(bundle: Path, out: Path, **options: Any) -> list[str]:
    _check_destination(out)
    found = BundleTables.read(bundle, **options)
    cell, spec, circuit = found.cell, found.cell.model.spec, found.circuit
    tables = {
        "ecm": cell.ecm(circuit),
        "power": cell.power_map(Grid(circuit.soc, circuit.temperature_c)),
        "capacity": cell.capacity_map(circuit.temperature_c),
    }
    mat, limits = io.BytesIO(), found.limits_sentence(LIMITS)
    structs = {name: _struct(table) for name, table in tables.items()}
    savemat(mat, {**structs, "capacity_ah": spec.capacity_ah}, do_compression=True)
    text = TEXT.format(
        heading=HEADING,
        version=__version__,
        capacity_ah=spec.capacity_ah,
        uncovered="no training log has been near" if spec.coverage else "a trained range ends",
        errors=" ".join(found.error_sentences),
        margin=f"They keep {'its error margin' if cell.power else 'no margin'} from the limits.",
        limits=limits,
        min_v=cell.limits.min_v,
    )
    files = {
        f"{name}.csv": table.to_csv(index=False, float_format=DIGITS).encode()
        for name, table in tables.items()
    }
    files |= {README: text.encode(), MAT: mat.getvalue(), PICTURE: draw_tables(*tables.values())}
    with replacing(out) as draft:
        write_files(files, draft)
    covered = tables["ecm"]["covered"]
    return [
        f"Wrote the tables to {out}, on {len(circuit.soc)} × {len(circuit.temperature_c)} points "
        f"of SOC and temperature. The training logs cover {covered.sum()} of the {len(covered)}.",
        *found.error_sentences,
        limits,
    ]


def _struct(table: pd.DataFrame) -> dict[str, np.ndarray]:
    """The first two columns as breakpoints, and each other as a matrix over them."""
    axes = {name: table[name].unique().astype(float) for name in table.columns[:2]}
    codes = {name: code for code, name in enumerate(BOUND_NAMES)}
    numbers = table.assign(**{n: table[n].map(codes) for n in table.filter(like="_bound")})
    shape = [len(knots) for knots in axes.values()]
    return axes | {n: numbers[n].to_numpy(float).reshape(shape) for n in table.columns[2:]}


def _check_destination(out: Path) -> None:
    if not out.exists():
        return
    if Path.cwd() == out.resolve():
        raise InputError(f"{out}: this is the working directory. Name a folder inside it.")
    if out.is_dir():
        names = {path.name for path in out.iterdir()}
        is_marked = README in names and (out / README).read_bytes().startswith(HEADING.encode())
        if not names or (is_marked and names <= OWN_FILES):
            return
    raise InputError(
        f"{out}: this exists and is not just an earlier export of tables, so it will not be "
        "replaced. Name a new folder."
    )
