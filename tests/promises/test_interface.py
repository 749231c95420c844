"""The public interface against its stored lists. docs/compatibility.md says how to add to them."""

import pytest

from cellsmith.embedded.pil.qemu import QEMU, TARGET
from programs import require_programs
from promises.archives import unpack, versions
from promises.c_names import declared_in
from promises.interface import PARTS, json_lines, lacking, promised
from promises.python_names import signature
from promises.schemas import keys_of


@pytest.mark.parametrize("part", PARTS)
def test_nothing_that_was_promised_is_gone_or_changed(part, tmp_path, monkeypatch):
    if part is json_lines:
        require_programs("gcc", QEMU, TARGET.gcc)
    monkeypatch.chdir(unpack(versions()[-1], tmp_path))
    assert promised(part)
    assert lacking(promised(part), part()) == []


@pytest.mark.parametrize(
    ("later", "is_kept"),
    [
        (lambda log, band=False, fast=True: 0, True),
        (lambda log: 0, False),
        (lambda file, band=False: 0, False),
        (lambda log, band=True: 0, False),
        (lambda log, fast=True, band=False: 0, False),
        (lambda log, *, band=False: 0, False),
        (lambda log, band=False, *, fast: 0, False),
    ],
)
def test_only_an_optional_argument_at_the_end_keeps_a_signature(later, is_kept):
    first = {"f": signature(lambda log, band=False: 0)}
    assert (lacking(first, {"f": signature(later)}) == []) is is_kept


HEADER = """
#define C_PERIOD_S 1.0f
typedef enum { C_OK = 0, C_BAD = 1 } c_status_t;
typedef struct { float dt_s; float soc; /* 0 to 1 */ } c_input_t;
c_status_t c_step(
    const c_input_t *input, float *out);
"""


@pytest.mark.parametrize(
    ("old", "new", "is_kept"),
    [
        ("0 to 1", "A share", True),
        ("C_BAD = 1", "C_BAD = 1, C_LATE = 2", True),
        ("out);", "out); void c_rest(void);", True),
        ("C_BAD = 1", "C_BAD = 2", False),
        ("float dt_s; float soc;", "float soc; float dt_s;", False),
        ("float *out", "double *out", False),
        ("C_PERIOD_S", "C_STEP_S", False),
    ],
)
def test_only_an_addition_keeps_a_header(old, new, is_kept):
    assert (lacking(declared_in(HEADER), declared_in(HEADER.replace(old, new))) == []) is is_kept


def test_a_schemas_keys_are_found_through_lists_and_references():
    sample = {"properties": {"soc": {"anyOf": [{"type": "number"}, {"type": "null"}]}}}
    batch = {"properties": {"all": {"type": "array", "items": {"$ref": "#/sample"}}}}
    found = keys_of(
        batch | {"required": ["all"]}, {"sample": sample | {"type": "object"}}, "b", True
    )
    assert found == {
        "b": ["requires all", "all array of object"],
        "b.all.*": ["requires nothing", "soc number", "soc null"],
    }
