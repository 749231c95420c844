import json
from pathlib import Path

import pytest

from cellsmith.common.errors import InputError
from cellsmith.common.sealed import Sealed

PATH = Path("cell.json")


class First(Sealed):
    capacity_mah: float


def _to_amp_hours(stored):
    return {"capacity_ah": stored["capacity_mah"] / 1000}


class Second(Sealed):
    migrations = (_to_amp_hours,)
    capacity_ah: float


STORED = json.loads(First(capacity_mah=2500).model_dump_json())


def test_an_earlier_format_is_migrated_and_a_later_one_refused():
    second = Second.from_file(PATH, STORED, "")
    assert (second.format_version, second.capacity_ah) == (2, 2.5)
    assert Second.from_file(PATH, second.model_dump(), "") == second
    with pytest.raises(InputError, match=r"version 2, .* up to version 1\. Upgrade"):
        First.from_file(PATH, second.model_dump(), "")


def test_an_editor_may_change_the_spelling_but_not_a_value():
    respelled = dict(reversed(STORED.items())) | {"capacity_mah": 2500}
    assert First.from_file(PATH, respelled, "").capacity_mah == 2500
    with pytest.raises(InputError, match=r"cell\.json: it is damaged .*Copy it"):
        First.from_file(PATH, STORED | {"capacity_mah": 2501}, "Copy it.")


def test_with_its_seal_removed_a_file_is_read_with_a_warning(caplog):
    assert First.from_file(PATH, {"format_version": 1, "capacity_mah": 7}, "").capacity_mah == 7
    assert "no seal" in caplog.text


@pytest.mark.parametrize("version", [0, "1", 1.5, True, None])
def test_a_version_that_is_no_count_is_damage(version):
    with pytest.raises(InputError, match="damaged"):
        First.from_file(PATH, {"format_version": version, "capacity_mah": 7}, "")
