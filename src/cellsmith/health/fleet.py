"""A folder of cells as the tables that the later stages work on."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import pandas as pd

from cellsmith.common.errors import InputError, suggest
from cellsmith.common.files import sha256_of
from cellsmith.common.locations import Location
from cellsmith.common.names import matches
from cellsmith.common.progress import progress
from cellsmith.health.calls import calls_of
from cellsmith.health.cell import Cell
from cellsmith.health.cycles import common_cutoff_v, cycle_table, discharges, sample_table
from cellsmith.health.reading import read_cells
from cellsmith.health.settings import AgeingSettings
from cellsmith.logs.ingestion import IngestionSettings
from cellsmith.logs.labels import LABELS_FILE
from cellsmith.logs.listing import list_files
from cellsmith.logs.log import Finding, UnreadableError, cause_of, count_of, findings_table
from cellsmith.simulation.campaign import is_simulated

LEAST_CYCLES = 5
MOST_CALLS_A_CELL = 500_000
STATED_TOLERANCE = 0.02  # Of the capacity.


@dataclass(frozen=True)
class Fleet:
    cells: pd.DataFrame  # cell, file, sha256, role, cutoff_v and simulated.
    cycles: pd.DataFrame
    samples: pd.DataFrame
    calls: pd.DataFrame  # What the C is checked on.
    findings: pd.DataFrame  # What was repaired, flagged or set aside: cell, action, check, detail.

    def names(self, role: str) -> list[str]:
        return self.cells.loc[self.cells["role"] == role, "cell"].tolist()

    def training_cycles(self) -> pd.DataFrame:
        """The training cells' cycles that have a measured capacity."""
        known = self.cycles.dropna(subset="capacity_ah")
        return known[known["cell"].isin(self.names("training"))]


def read_fleet(
    folder: Location,
    settings: AgeingSettings,
    ingestion: IngestionSettings,
    test: Sequence[str] = (),
    rated_ah: float | None = None,
) -> Fleet:
    findings: list[tuple[str, Finding]] = []
    found = list(_cells_in(folder, ingestion, findings))
    names = [name for cell, file, _ in found for name in (cell.name, file)]
    for pattern in test:
        if found and not any(matches(name, [pattern]) for name in names):
            raise InputError(
                f"The test pattern '{pattern}' fits no cell. {suggest(pattern, names)}"
            )
    tested = {
        cell.name for cell, file, _ in found if matches(file, test) or matches(cell.name, test)
    }
    training = [cell for cell, _, _ in found if cell.name not in tested]
    _refuse_too_few(folder, training, findings)
    cutoff_v = settings.cutoff_v or common_cutoff_v(training)
    cells, cycles, samples, calls = [], [], [], []
    for cell, file, sha256 in progress(found, "Measuring cycles", unit="cell"):
        table = cycle_table(cell, settings.charge_window_v, cutoff_v, rated_ah)
        findings += [(cell.name, one) for one in (*cell.findings, *_cycle_findings(table))]
        usable = (table["capacity_ah"].notna() & (table["unreadable"] == "")).sum()
        if usable < LEAST_CYCLES:
            findings.append((cell.name, _too_few(usable, "usable discharge")))
            continue
        role = "test" if cell.name in tested else "training"
        cells.append({"cell": cell.name, "file": file, "sha256": sha256, "role": role})
        cycles.append(table)
        samples.append(sample_table(cell, table, cutoff_v))
        calls.append(calls_of(cell).head(MOST_CALLS_A_CELL))
    _refuse_too_few(folder, [one for one in cells if one["role"] == "training"], findings)
    return Fleet(
        pd.DataFrame(cells).assign(cutoff_v=cutoff_v, simulated=is_simulated(folder)),
        pd.concat(cycles, ignore_index=True),
        pd.concat(samples, ignore_index=True),
        pd.concat(calls, ignore_index=True),
        findings_table(findings, "cell"),
    )


def _cells_in(
    folder: Location, ingestion: IngestionSettings, findings: list[tuple[str, Finding]]
) -> Iterator[tuple[Cell, str, str]]:
    """Each cell with its file and that file's hash. What is passed over goes to `findings`."""
    names: set[str] = set()
    lives: dict[int, str] = {}
    for file, at in progress(list_files(folder).logs.items(), "Reading cells", unit="file"):
        if file == LABELS_FILE:
            continue
        try:
            options = ingestion.options_for(file)
            cells = read_cells(at, options, max_interval_s=ingestion.max_interval_s)
        except UnreadableError as error:
            findings.append((file, Finding("set aside", "unreadable", cause_of(error, at))))
            continue
        for cell in cells:
            logged = [phase.samples for phase, _ in discharges(cell) if len(phase.samples)]
            if len(logged) < LEAST_CYCLES:
                findings.append((file, _too_few(len(logged), "discharge")))
                continue
            # A copy in another fold would have the cell scored on its own data.
            life = hash(tuple(logged[0]["voltage_v"].round(4)))
            if life in lives:
                findings.append((file, Finding("set aside", "copy", f"it repeats {lives[life]}")))
                continue
            lives[life] = file
            name = f"{file}/{cell.name}" if cell.name in names else cell.name
            names.add(name)
            yield replace(cell, name=name), file, sha256_of(at)


def _too_few(count: int, noun: str) -> Finding:
    detail = f"it has {count_of(count, noun)}, and a cell needs {LEAST_CYCLES}"
    return Finding("set aside", "too few cycles", detail)


def _cycle_findings(table: pd.DataFrame) -> Iterator[Finding]:
    for row in table.to_dict("records"):
        label = f"discharge {row['cycle']}"
        if cause := row["dropped"] or row["unreadable"]:
            yield Finding("set aside", "cycle", f"{label}: {cause}")
        elif abs(row["capacity_ah"] - row["stated_ah"]) > STATED_TOLERANCE * row["capacity_ah"]:
            detail = "{capacity_ah:.3f} Ah are counted, and the file states {stated_ah:.3f}"
            yield Finding("flagged", "stated capacity", f"{label}: {detail.format(**row)}")


def _refuse_too_few(
    folder: Location, training: Sequence[object], findings: Iterable[tuple[str, Finding]]
) -> None:
    if len(training) < 2:
        causes = [f"\n{name}: {f.detail}" for name, f in findings if f.action == "set aside"]
        raise InputError(
            f"{folder}: it has {count_of(len(training), 'cell')} to train on. At least two are "
            "needed, since errors are measured on cells that are left out. Give one file for each "
            f"cell, with all its cycles.{''.join(causes[:3])}"
        )
