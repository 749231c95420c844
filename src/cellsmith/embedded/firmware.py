"""The C that tests a part where it is to run: its self-test, and the firmware for `pil`."""

import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from cellsmith.common.arrays import FloatArray
from cellsmith.embedded.exportable import Case, Driver, Exportable
from cellsmith.embedded.pil.protocol import VERSION, Kind, Refusal
from cellsmith.embedded.rendering import render, template_text

QEMU_PORT = "pil/mps2_an500"


def shipped_files(
    export: Exportable[Any], variants: Mapping[str, Exportable[Any]] | None = None
) -> dict[str, bytes]:
    """A part's C with its self-test and its firmware, by each file's path below `c/`.

    `variants` are the builds that give answers of their own.
    """
    files, case = export.files() | firmware_files(export.driver), export.known_case()
    cases = {variant: one.known_case() for variant, one in (variants or {}).items()}
    values = {
        "title": export.title,
        "self_test": True,
        "whole_pack": export.pack_cells is not None,
        "records": _distinct_columns(case.records),
        "answers": {variant: _known_answers(one) for variant, one in (cases | {"": case}).items()},
    }
    for end in "hc":
        text = case.driver.inside(f"embedded/templates/selftest/selftest.{end}", **values)
        files[f"selftest/{case.driver.label}_selftest.{end}"] = text
    return {path: text.encode() for path, text in files.items()}


def firmware_files(driver: Driver) -> dict[str, str]:
    """Each part has a loop of its own. A model's parts share the header and the port."""
    name = driver.name
    values = {"version": VERSION, "kinds": list(Kind), "refusals": list(Refusal)}
    return {
        f"pil/{name}_pil.h": render("embedded/templates/pil/pil.h", name),
        f"pil/{driver.label}_pil.c": driver.inside(
            "embedded/templates/pil/pil.c", timed=True, part_id=part_id(driver), **values
        ),
        f"{QEMU_PORT}/port.c": render(f"embedded/templates/{QEMU_PORT}/port.c", name),
        f"{QEMU_PORT}/startup.c": template_text(f"embedded/templates/{QEMU_PORT}/startup.c"),
        f"{QEMU_PORT}/memory.c": template_text("embedded/templates/harness/memory.c"),
        f"{QEMU_PORT}/link.ld": template_text(f"embedded/templates/{QEMU_PORT}/link.ld"),
    }


def part_id(driver: Driver) -> int:
    """A firmware greets with NAME_MODEL_ID XOR this, which is 0 for the model itself."""
    return zlib.crc32(driver.label.removeprefix(driver.name).encode())


def _known_answers(case: Case) -> dict[str, Any]:
    """The middle of each answer's bounds, and for each output the widest reach from there."""
    reach = ((case.high - case.low) / 2).max(axis=0)
    middle = ((case.high + case.low) / 2).round(7)
    return _distinct_columns(middle) | {"tolerances": reach.astype(np.float32)}


def _distinct_columns(table: FloatArray) -> dict[str, Any]:
    """Most of a pack's cells are given the same readings, so each column is stored only once."""
    distinct, column_of = np.unique(table.astype(np.float32), axis=1, return_inverse=True)
    return {"table": distinct, "column_of": column_of.ravel()}
