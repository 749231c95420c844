import subprocess
import sys

import pytest

from cellsmith.logs.vehicles import is_vehicle_log


@pytest.mark.parametrize(
    "head",
    [
        b"",
        b"timestamp,voltage,current\n0,3.7,1\n",
        b"date time voltage current\n2024-03-05 14:30 3.7 1\n",
        b"; exported\n;\n1 0.0 3700 1 \n",
        b"MDF     test 4\ntime,voltage,current\n",
        b"LOGGER 7\ntime,voltage,current\n",
    ],
)
def test_a_table_is_no_vehicle_log(head):
    assert not is_vehicle_log(head)


@pytest.mark.slow
def test_asking_loads_none_of_the_optional_libraries():
    script = (
        "import sys; from cellsmith.logs.vehicles import is_vehicle_log;"
        "assert is_vehicle_log(b'(1.0) can0 100#00');"
        "assert not {'asammdf', 'can', 'cantools'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
