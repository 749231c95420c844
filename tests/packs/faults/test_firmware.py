import re
from dataclasses import replace

import pytest

from cellsmith.common.errors import CellsmithError
from cellsmith.common.files import write_files
from cellsmith.embedded.toolchain import Compiler
from cellsmith.packs.faults.firmware import FaultsExport, alarms_in_c, c_files, check_c
from cellsmith.packs.faults.scan import scan
from cellsmith.packs.faults.settings import FaultLimits
from embedded.c_models import STRICT
from packs.faults.faulty_packs import CHANGES, HOUR, altered, faulty_truck, parked
from programs import output_of, require_programs


@pytest.mark.slow
def test_the_c_raises_what_python_does_at_the_same_samples():
    require_programs("gcc")
    truck = faulty_truck()
    with_gaps = replace(truck, time_s=truck.time_s + 40 * 24 * HOUR * (truck.time_s // 30_000))
    flags = [*STRICT, "-O0", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    with FaultsExport.of(truck, FaultLimits()).program(Compiler(("gcc",)), flags) as program:
        for log in (truck, with_gaps, *map(altered, CHANGES)):
            assert alarms_in_c(program, log) == [replace(a, size=0) for a in scan(log).alarms]


def test_the_check_passes_on_a_small_pack_with_no_probes_and_fails_on_other_limits():
    require_programs("cc")
    log = parked(hours=12, cells=4)
    log = replace(log, temperatures_c=log.temperatures_c[:, :0], probe_names=())
    log.voltages_v[:, 0] -= 0.02 * log.time_s / (12 * HOUR)
    result = scan(log)
    assert "the same alarms (1)" in check_c(result)
    with pytest.raises(CellsmithError, match="different alarms"):
        check_c(replace(result, limits=FaultLimits(sink_mv=50)))
    late = [
        replace(alarm, time_s=log.time_s[log.time_s > alarm.time_s][0]) for alarm in result.alarms
    ]
    with pytest.raises(CellsmithError, match=f"at {result.alarms[0].time_s:g} s"):
        check_c(replace(result, alarms=late))


def test_the_c_calls_no_library_and_has_no_mutable_globals(tmp_path):
    require_programs("gcc", "nm")
    write_files(c_files(3, 0, FaultLimits()), tmp_path)
    output_of("gcc", "-std=c99", *STRICT, "-fno-stack-protector", "-c", "faults.c", cwd=tmp_path)
    assert not re.search(r" [UBbDd] ", output_of("nm", "faults.o", cwd=tmp_path))
