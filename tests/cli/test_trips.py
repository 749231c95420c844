import json

import pytest
from typer.testing import CliRunner

from cellsmith.cli.main import app
from trips.trip_files import as_bytes, plain_trip


def trips(*arguments):
    return CliRunner().invoke(app, ["trips", *map(str, arguments)])


def test_json_has_a_line_for_each_trip_and_a_bad_file_costs_only_its_own(tmp_path):
    files = [tmp_path / name for name in ("whole.csv", "empty.csv", "no_soc.csv")]
    contents = (as_bytes(plain_trip()), b"", as_bytes(plain_trip().drop(columns="SoC [%]")))
    for file, content in zip(files, contents, strict=True):
        file.write_bytes(content)
    result = trips(*files, "--json")
    whole, no_soc = map(json.loads, result.stdout.splitlines())
    keys = ("distance_km", "duration_min", "soc_change", "heating_share", "recuperation_share")
    assert [whole[key] for key in keys] == pytest.approx([8, 40 / 3, -0.08, 0.25, 1 / 3], rel=3e-3)
    assert no_soc["soc_change"] is None
    assert result.exit_code == 2
    assert "empty.csv: the file is empty" in result.stderr


def test_the_table_has_a_row_for_the_trip(tmp_path):
    (file := tmp_path / "one.csv").write_bytes(as_bytes(plain_trip()))
    assert trips(file).stdout.splitlines()[2].split()[:4] == ["one.csv", "8.00", "13.33", "8.0"]
