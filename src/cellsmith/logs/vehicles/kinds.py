"""Which kind of vehicle log a file is, from its first bytes."""

import re
from enum import StrEnum

HEAD_BYTES = 4096
BYTE_ORDER_MARK = b"\xef\xbb\xbf"


class Kind(StrEnum):
    MDF = "ASAM MDF"
    BLF = "Vector BLF"
    ASC = "Vector ASC"
    TRC = "PEAK TRC"
    CANDUMP = "candump"
    CANDUMP_COLUMNS = "candump in columns"
    CSV = "python-can CSV"
    SAVVYCAN = "SavvyCAN CSV"
    TABBED = "tab-separated frames"


_SIGNATURES = {
    Kind.MDF: rb"\A(MDF     |UnFinMF )[234]\.\d",
    Kind.BLF: rb"\ALOGG..\x00\x00",
    Kind.ASC: rb"\A\s*((date |//)[^\n]*\n\s*)*base +(hex|dec)\b",
    # Version 1.0 states no version, so its first frame tells it.
    Kind.TRC: rb"\A(;\$FILEVERSION=\d|(;[^\n]*\n)+ *\d+\) +[\d.]+ +[0-9A-F]{4,8} +\d )",
    # The first line may be the end of one that was cut, as when a logger rotates its files.
    Kind.CANDUMP: rb"\A([^\n]*\n)?\s*\(-?\d+\.\d+\) +\S+ +[0-9A-Fa-f]{3,8}#",
    Kind.CANDUMP_COLUMNS: (
        rb"\A([^\n]*\n)?\s*(\([-\d.: ]+\) +)?\S+ +([RT]X \S \S +)?[0-9A-Fa-f]{3,8} +\[\d\d?\] "
    ),
    Kind.SAVVYCAN: rb"\ATime Stamp,ID,Extended,(Dir,)?Bus,LEN,D1,",
    Kind.TABBED: rb"\AParserFlags\tCh\tCounter\tT/R\tTime\tFlags\tCAN ID\tLen\tData\t",
    Kind.CSV: rb"\Atimestamp,arbitration_id,extended,remote,error,dlc,data\s",
}


def kind_of(head: bytes) -> Kind | None:
    head = head[:HEAD_BYTES].removeprefix(BYTE_ORDER_MARK)
    return next((kind for kind, sign in _SIGNATURES.items() if re.match(sign, head, re.S)), None)
