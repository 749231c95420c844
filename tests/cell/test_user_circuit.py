"""An `ecm.csv` as people save it."""

import numpy as np
import pytest

from cellsmith.cell.ecm_tables import read_circuit
from cellsmith.common.errors import InputError

CLEAN = """soc,temperature_c,ocv_v,r0_ohm,r1_ohm,tau1_s
0.25,0,3.5,0.06,0.02,30
0.25,25,3.51,0.03,0.01,20
1,0,4.2,0.05,0.015,35
1,25,4.19,0.025,0,25
"""
HEADER, *ROWS = CLEAN.splitlines()
OTHER_UNITS = """0,3500,60,20,30,25
25,3510,30,10,20,25
0,4200,50,15,35,100
25,4190,25,0,25,100
"""
SAME = {
    "excel in German": CLEAN.replace(",", ";").replace(".", ",").encode("utf-8-sig"),
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "shuffled, with a row twice": "\n".join([HEADER.upper(), *ROWS[::-1], ROWS[1]]).encode(),
    "title and note": f"Cell 7, SOC tables\n\n{CLEAN},,,\nMeasured in May\n".encode(),
    "percent signs": CLEAN.replace("\n0.25", "\n25%").replace("\n1,", "\n100%,").encode(),
    "units in headers": f"T (°C),OCV [mV],R0 / mΩ,r1_mohm,τ1 in s,SoC\n{OTHER_UNITS}".encode(),
    "units in a row": f"T,OCV,R0,R1,tau1,SOC\n°C,mV,mOhm,mOhm,s,%\n{OTHER_UNITS}".encode(),
}


def read(tmp_path, content):
    (tmp_path / "ecm.csv").write_bytes(content)
    return read_circuit(tmp_path / "ecm.csv")


@pytest.mark.parametrize("saved_as", SAME)
def test_it_gives_the_same_tables_however_it_was_saved(saved_as, tmp_path):
    frame = read(tmp_path, SAME[saved_as]).ecm.frame()[HEADER.split(",")]
    np.testing.assert_allclose(frame, np.loadtxt(ROWS, delimiter=","))


def test_temperatures_and_pairs_are_optional_and_other_columns_are_named(tmp_path):
    circuit = read(tmp_path, b"soc,ocv_v,r0_ohm,covered\n0,3,0.1,True\n1,4,0.1,False")
    assert (circuit.ecm.pairs, circuit.ecm.tables["ocv_v"].tolist()) == (0, [[3], [4]])
    assert circuit.unused_columns == ("covered",)


@pytest.mark.parametrize(
    ("old", "new", "phrase"),
    [
        (ROWS[1], "", "lacks 1 of the points .* an SOC of 0.25 at 25 °C"),
        ("1,25,", "1,0,", "lines 4 and 5 give different values for one point"),
        ("0.03,", "NaN,", "line 3 has 'NaN' as r0_ohm. Give a number"),
        ("0.03,", "-0.03,", "line 3 has -0.03 as r0_ohm. It must be zero or more"),
        (",35", ",0", "line 4 has 0 as tau1_s. It must be above zero"),
        ("3.5,", "336,", "line 2 has '336' as ocv_v. .* cells in series.* ocv_mv"),
        (",25,", ",298,", "line 3 has '298' as temperature_c.* kelvin"),
        ("0.25,", "1.25,", "does not rise with the SOC.* depth of discharge"),
        ("0.25,", "1,", "different values"),
        ("3.5,", "3,5,", "line 2 has more cells than the header"),
        ("tau1_s", "c1_f", "no column tau1_s.* R times C"),
        ("r1_ohm,tau1_s", "r2_ohm,tau2_s", "no column r1_ohm"),
        ("r1_ohm,tau1_s", "hysteresis_v,note", "needs both hysteresis_v"),
        ("r0_ohm", "r", "no column r0_ohm.* --ocv"),
        ("r1_ohm", "R0", "both 'r0_ohm' and 'R0'"),
        ("ocv_v", "u", "no line names the columns soc and ocv_v"),
        ("\n".join(ROWS), "", "no rows"),
        ("soc", "PK\x03\x04", "Save the table as CSV"),
    ],
)
def test_a_mistake_is_named_with_its_file_and_its_fix(old, new, phrase, tmp_path):
    with pytest.raises(InputError, match=rf"ecm\.csv: .*{phrase}"):
        read(tmp_path, CLEAN.replace(old, new).encode())
