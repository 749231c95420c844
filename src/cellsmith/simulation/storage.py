"""Writing a campaign's logs."""

import gzip
from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from cellsmith.common.files import replacing
from cellsmith.common.locations import Location, filesystem_of

# The report calls a folder's figures simulated for as long as this file is in it.
NOTICE_FILE = "SIMULATED.md"
NOTICE = """# Simulated logs

No real cell was measured. Cellsmith's `simulation` pipeline made these logs with PyBaMM, from an
electrochemical model with heat and the LG M50 parameters that PyBaMM ships, and added sensor noise.
"""


def is_simulated(folder: Location) -> bool:
    filesystem, path = filesystem_of(folder)
    return any(file.endswith(f"/{NOTICE_FILE}") for file in filesystem.find(path))


def write_campaign(logs: Mapping[str, pd.DataFrame], folder: Path) -> None:
    """Write each log as gzipped CSV. Other files in the folder, old logs included, are kept."""
    with replacing(folder / NOTICE_FILE) as draft:
        draft.write_text(NOTICE)
    for name, table in logs.items():
        text = table.to_csv(index=False, lineterminator="\n")
        # Without a name or a time in its header, the same table gives the same bytes.
        with (
            replacing(folder / name) as draft,
            draft.open("wb") as file,
            gzip.GzipFile(filename="", mode="wb", fileobj=file, mtime=0) as archive,
        ):
            archive.write(text.encode())
