"""The parts of exported C that `bench` and `pil` can be asked for, and how each is found."""

from abc import abstractmethod
from collections.abc import Iterable
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, ClassVar, NamedTuple, Self

from cellsmith.bundle.manifest import C_FOLDER, MANIFEST
from cellsmith.bundle.sources import c_folder
from cellsmith.bundle.storage import open_bundle
from cellsmith.bundle.targets import TARGETS
from cellsmith.common.errors import InputError, suggest
from cellsmith.common.locations import Location
from cellsmith.embedded.exportable import Case, Exportable, Log
from cellsmith.logs.options import ReadOptions

# By `--part`, where its declaration is. A bundle's own part has the name of its target.
PARTS = {
    "voltage": "cellsmith.voltage.export:VoltageExport",
    "soc": "cellsmith.soc.export:SocExport",
    "bms": "cellsmith.bms.export:BmsExport",
    "tracker": "cellsmith.voltage.tracker_export:TrackerExport",
    "power": "cellsmith.power.export:PowerExport",
    "health": "cellsmith.health.c_export:HealthExport",
    "faults": "cellsmith.packs.faults.firmware:FaultsExport",
}


class RawLog(NamedTuple):
    """A user's log, and how it is to be read."""

    path: Location
    options: ReadOptions | None = None
    initial_soc: float | None = None
    temperature_c: float | None = None
    rows: int | None = None  # No more than so many, from its start, will be sent.


class Stream(NamedTuple):
    """A raw log as the records that a board is sent, with Python's answers."""

    case: Case
    warnings: tuple[str, ...] = ()
    start_soc: float | None = None


class Part(Exportable[Log]):
    """An exportable that can be read back from the folder that it was written to."""

    target: ClassVar[str]  # Of the bundles that hold it.
    takes_initial_soc: ClassVar[bool] = False

    @classmethod
    @abstractmethod
    def of_folder(cls, folder: Path) -> Self:
        """Raises if the folder does not hold this part."""

    @abstractmethod
    def stream(self, folder: Path, log: RawLog) -> Stream:
        """Reads the log as the command that runs this part in Python would."""

    def c_folder(self, folder: Path, variant: str = "", others: Iterable[str] = ()) -> Path:
        """The folder of its C, once that and the `others` in it are known to be undamaged."""
        add_ons = [f"{stem}.{end}" for stem in self.driver.stems[1:] for end in "hc"]
        return c_folder(open_bundle(folder, self.target), False, variant, [*add_ons, *others])


def open_part(folder: Path, part: str | None = None) -> Part[Any]:
    """By default it is a bundle's own model, or the part whose header a folder of C holds."""
    if part is None and not (folder / MANIFEST).exists():
        part = next((one for one in PARTS if header_in(folder, one)), None)
    if part is None:
        part = open_bundle(folder, *TARGETS).manifest.target
    if part not in PARTS:
        raise InputError(f"'{part}' is not a part of the C. {suggest(part, PARTS)}")
    declared: type[Part[Any]] = resolve_name(PARTS[part])
    return declared.of_folder(folder)


def header_in(folder: Path, name: str) -> Path | None:
    """Where `NAME.h` is, if it is in the folder or in its `c/`."""
    places = (folder / C_FOLDER / f"{name}.h", folder / f"{name}.h")
    return next((path for path in places if path.is_file()), None)
