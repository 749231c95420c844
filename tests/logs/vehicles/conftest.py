import pytest

from cellsmith.logs.log import UnreadableError
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.vehicles import is_vehicle_log, read_vehicle_log
from logs.vehicles.vehicle_logs import DBC


@pytest.fixture
def read_vehicle(tmp_path):
    """Reads bytes or text, with DBCs given as their texts."""

    def read(content, dbcs=(DBC,), ignored=(), **options):
        content = content.encode() if isinstance(content, str) else content
        paths = [tmp_path / f"bus{number}.dbc" for number in range(len(dbcs))]
        for path, text in zip(paths, dbcs, strict=True):
            path.write_text(text, "cp1252")
        options.setdefault("dbc", tuple(map(str, paths)))
        assert is_vehicle_log(content[:4096])
        return read_vehicle_log(content, ReadOptions(**options), ignored)

    return read


@pytest.fixture
def refused(read_vehicle):
    def message_for(content, **options):
        with pytest.raises(UnreadableError) as error:
            read_vehicle(content, **options)
        return str(error.value)

    return message_for
