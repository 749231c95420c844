"""A task for each file below a folder, which reads it and holds it to the schema of a log.

It also notes what the file's peers are judged by.
"""

from dataclasses import asdict, dataclass
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, field_validator

from cellsmith.common.errors import InputError, suggest
from cellsmith.common.files import sha256_of
from cellsmith.common.locations import Location, is_url, joined
from cellsmith.common.names import RUN_MARK, log_name, matches
from cellsmith.logs.gaps import DEFAULT_MAX_INTERVAL_S
from cellsmith.logs.labels import (
    LABELS_FILE,
    Label,
    fitting_names,
    labels_of,
    read_labels,
    temperature_for,
)
from cellsmith.logs.listing import list_files
from cellsmith.logs.log import SAMPLE_COLUMNS, Finding, Log, UnreadableError, cause_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import read_runs
from cellsmith.logs.repairs import CELL_TEMPERATURE_RANGE_C, CELL_VOLTAGE_RANGE_V, MAX_CURRENT_A
from cellsmith.logs.runs import joined_runs
from cellsmith.logs.summary import summarise
from cellsmith.logs.tables.lending import lent_headers
from cellsmith.logs.temperature import with_stated_temperature
from cellsmith.partitions.store import Made
from cellsmith.partitions.tasks import Task
from cellsmith.partitions.workers import run_tasks

if TYPE_CHECKING:
    from pandera.pandas import DataFrameSchema

TYPES = {**dict.fromkeys(SAMPLE_COLUMNS, "float64"), "segment": "int64"}
RANGES = {
    "time_s": (0, np.inf),
    "voltage_v": CELL_VOLTAGE_RANGE_V,
    "current_a": (-MAX_CURRENT_A, MAX_CURRENT_A),
    "temperature_c": CELL_TEMPERATURE_RANGE_C,
    "segment": (0, np.inf),
}
NEVER_MISSING = ("time_s", "current_a", "segment")
NEVER_FALLING = ("time_s", "segment")


class IngestionSettings(ReadOptions):
    max_interval_s: PositiveFloat = DEFAULT_MAX_INTERVAL_S
    by_file: dict[str, ReadOptions] = Field(default_factory=dict)  # What differs, by pattern.

    @field_validator("dbc", mode="before")
    @classmethod
    def _one_file_is_a_list(cls, value: object) -> object:
        return (value,) if isinstance(value, str) else value

    def options_for(self, name: str) -> ReadOptions:
        values = self.model_dump(include=set(ReadOptions.model_fields))
        for pattern, options in reversed(self.by_file.items()):
            if matches(name, [pattern]):
                values |= options.model_dump(exclude_unset=True)
        return ReadOptions(**values)


@dataclass(frozen=True)
class _Stated:
    """What the folder says of one file."""

    file: str
    folders: list[str]
    label: Label
    run_labels: dict[str, Label]  # By pattern.

    def label_of(self, run: str, position: int) -> Label:
        """A run's own rows go before its file's. A file's starting SOC is its first run's."""
        name = log_name(self.file, run)
        own = labels_of([name], self.run_labels)[name].model_dump(exclude_none=True)
        return self.label.model_copy(update=({"start_soc": None} if position else {}) | own)


def ingestion_tasks(folder: Location, settings: IngestionSettings) -> dict[str, Task[Made]]:
    """A task for each file, named by its path below the folder. Its key holds the file's hash."""
    listing, labels = list_files(folder), read_labels(folder)
    files = {n: at for n, at in listing.logs.items() if labels is None or n != LABELS_FILE}
    if not files:
        raise InputError(
            f"{folder}: the folder has no logs. Put cycler exports or Battery Data Format "
            "CSV files in it, or name another folder."
        )
    of_runs = {pattern: label for pattern, label in (labels or {}).items() if RUN_MARK in pattern}
    labelled = [pattern.partition(RUN_MARK)[0] for pattern in labels or ()]
    for where, patterns in ((joined(folder, LABELS_FILE), labelled), ("by_file", settings.by_file)):
        for pattern, fitting in fitting_names(patterns, files).items():
            if not fitting:
                advice = (
                    suggest(pattern, list(files)) if len(files) <= 10 else "Check its spelling."
                )
                raise InputError(f"{where}: '{pattern}' is none of the folder's files. {advice}")

    options = {name: settings.options_for(name) for name in files}
    for name, one in options.items():
        dbc = [at if is_url(at) else str(Path(at).absolute()) for at in one.dbc]
        options[name] = one.model_copy(update={"dbc": tuple(dbc or listing.dbc.values())})
    for name, header in lent_headers(files, options).items():
        options[name] = options[name].model_copy(update={"header": header})
    everything = {*files.values(), *(at for one in options.values() for at in one.dbc)}
    hashes = run_tasks({at: Task(_sha256, at) for at in sorted(everything)}, "Hashing files")
    own_name = PurePath(str(folder) if is_url(folder) else Path(folder).resolve()).name
    tasks = {}
    for name, label in labels_of(files, labels or {}).items():
        at = files[name]
        read = [hashes[one] for one in (at, *options[name].dbc)]
        runs = {p: one for p, one in of_runs.items() if matches(name, [p.partition(RUN_MARK)[0]])}
        stated = _Stated(name, [own_name, *name.split("/")[:-1]], label, runs)
        tasks[name] = Task(_ingest, at, read, options[name], settings.max_interval_s, stated)
    return tasks


def _sha256(location: str) -> str | None:
    try:
        return sha256_of(location)
    except OSError:  # Reading it will fail too, and say why.
        return None


def _ingest(
    location: str,
    hashes: list[str | None],
    options: ReadOptions,
    max_interval_s: float,
    stated: _Stated,
) -> Made:
    """Read one file. One that cannot be used gives an empty table, with a finding of the cause.

    Several runs share the table, and the fact `runs` has the facts and the first row of each.
    """
    try:
        runs, facts = read_runs(location, max_interval_s=max_interval_s, options=options), {}
        for position, (run, log) in enumerate(runs.items()):
            label = stated.label_of(run, position)
            temperature = temperature_for(label, stated.folders)
            if temperature and log.samples["temperature_c"].isna().all():
                log = runs[run] = with_stated_temperature(log, *temperature)
            refuse_off_schema(log.samples)
            facts[run] = _facts(log, label) | {"sha256": hashes[0]}
    except UnreadableError as error:
        refusal = Finding("set aside", "unreadable", cause_of(error, location))
        return Made(pd.DataFrame({"time_s": np.empty(0)}), {"findings": [asdict(refusal)]})
    whole, names = joined_runs(runs), [log_name(stated.file, run) for run in runs]
    fitted = {
        pattern: bool(fit) for pattern, fit in fitting_names(stated.run_labels, names).items()
    }
    of_file = {"unread": dict(whole.unread), "run_patterns": fitted}
    if not whole.runs:
        return Made(whole.samples, next(iter(facts.values())) | of_file)
    each = [facts[run.name] | asdict(run) for run in whole.runs]
    # Each run is taken out again, so it keeps the counter's first reading, which joining blanks.
    counter_ah = np.concatenate([log.samples["counter_ah"] for log in runs.values()])
    return Made(whole.samples.assign(counter_ah=counter_ah), {"runs": each} | of_file)


def _facts(log: Log, label: Label) -> dict[str, Any]:
    current_a, temperature_c = (log.samples[n].to_numpy() for n in ("current_a", "temperature_c"))
    discharging_c = temperature_c[current_a < -0.02 * np.abs(current_a).max()]
    return {
        "findings": [asdict(finding) for finding in log.findings],
        "label": label.model_dump(exclude={"temperature_c"}),
        "summary": asdict(summarise(log)),
        "discharge_temperature_c": float(np.median(discharging_c)) if len(discharging_c) else None,
    }


def log_schema() -> "DataFrameSchema":
    import pandera.pandas as pa

    never_falls = pa.Check(lambda column: column.is_monotonic_increasing, name="never falls")
    columns = {
        name: pa.Column(
            kind,
            ([pa.Check.between(*RANGES[name])] if name in RANGES else [])
            + ([never_falls] if name in NEVER_FALLING else []),
            nullable=name not in NEVER_MISSING,
        )
        for name, kind in TYPES.items()
    }
    return pa.DataFrameSchema(columns, strict=True)


def refuse_off_schema(samples: pd.DataFrame) -> None:
    """Refuse a log that breaks the schema. NumPy passes it quickly, or Pandera says why not."""
    if _is_plainly_good(samples):
        return
    from pandera.errors import SchemaError, SchemaErrors

    try:
        log_schema().validate(samples, inplace=True)  # Nothing is coerced, so no copy is needed.
    except (SchemaError, SchemaErrors) as error:
        raise UnreadableError(
            f"its samples break the schema even after repair ({str(error)[:200]}). Export it again."
        ) from error


def _is_plainly_good(samples: pd.DataFrame) -> bool:
    if samples.empty or samples.dtypes.astype(str).to_dict() != TYPES:
        return False
    for name, (low, high) in RANGES.items():
        values = samples[name].to_numpy()
        if (values < low).any() or (values > high).any():
            return False
        if name in NEVER_MISSING and np.isnan(values).any():
            return False
        if name in NEVER_FALLING and (values[1:] < values[:-1]).any():
            return False
    return True
