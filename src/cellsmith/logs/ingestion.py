"""A task for each file below a folder, which reads it and notes what its peers are judged by."""

from dataclasses import asdict
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd
from pydantic import Field, PositiveFloat, field_validator

from cellsmith.common.errors import InputError, suggest
from cellsmith.common.files import sha256_of
from cellsmith.common.locations import Location, is_url, joined
from cellsmith.common.names import matches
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
from cellsmith.logs.log import Finding, UnreadableError, cause_of
from cellsmith.logs.options import ReadOptions
from cellsmith.logs.reading import read_log
from cellsmith.logs.summary import summarise
from cellsmith.logs.temperature import with_stated_temperature
from cellsmith.partitions.store import Made
from cellsmith.partitions.tasks import Task
from cellsmith.partitions.workers import run_tasks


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


def ingestion_tasks(folder: Location, settings: IngestionSettings) -> dict[str, Task[Made]]:
    """A task for each log, named by its path below the folder. Its key holds the file's hash."""
    listing, labels = list_files(folder), read_labels(folder)
    files = {n: at for n, at in listing.logs.items() if labels is None or n != LABELS_FILE}
    if not files:
        raise InputError(
            f"{folder}: the folder has no logs. Put cycler exports or Battery Data Format "
            "CSV files in it, or name another folder."
        )
    for where, patterns in ((joined(folder, LABELS_FILE), labels), ("by_file", settings.by_file)):
        for pattern, fitting in fitting_names(patterns or (), files).items():
            if not fitting:
                advice = (
                    suggest(pattern, list(files)) if len(files) <= 10 else "Check its spelling."
                )
                raise InputError(f"{where}: '{pattern}' is none of the folder's files. {advice}")

    options = {name: settings.options_for(name) for name in files}
    for name, one in options.items():
        dbc = [at if is_url(at) else str(Path(at).absolute()) for at in one.dbc]
        options[name] = one.model_copy(update={"dbc": tuple(dbc or listing.dbc.values())})
    everything = {*files.values(), *(at for one in options.values() for at in one.dbc)}
    hashes = run_tasks({at: Task(_sha256, at) for at in sorted(everything)}, "Hashing files")
    own_name = PurePosixPath(str(folder) if is_url(folder) else Path(folder).resolve()).name
    tasks = {}
    for name, label in labels_of(files, labels or {}).items():
        at = files[name]
        temperature = temperature_for(label, [own_name, *name.split("/")[:-1]])
        read = [hashes[one] for one in (at, *options[name].dbc)]
        arguments = (at, read, options[name], settings.max_interval_s, label, temperature)
        tasks[name] = Task(_ingest, *arguments)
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
    label: Label,
    temperature: tuple[float, str] | None,
) -> Made:
    """Read one file. One that cannot be used gives an empty table, with a finding of the cause."""
    from cellsmith.logs.schema import refuse_off_schema

    try:
        log = read_log(location, max_interval_s=max_interval_s, options=options)
        if temperature and log.samples["temperature_c"].isna().all():
            log = with_stated_temperature(log, *temperature)
        refuse_off_schema(log.samples)
    except UnreadableError as error:
        refusal = Finding("set aside", "unreadable", cause_of(error, location))
        return Made(pd.DataFrame({"time_s": np.empty(0)}), {"findings": [asdict(refusal)]})
    current_a, temperature_c = (log.samples[n].to_numpy() for n in ("current_a", "temperature_c"))
    discharging_c = temperature_c[current_a < -0.02 * np.abs(current_a).max()]
    facts = {
        "findings": [asdict(finding) for finding in log.findings],
        "sha256": hashes[0],
        "label": label.model_dump(exclude={"temperature_c"}),
        "summary": asdict(summarise(log)),
        "discharge_temperature_c": float(np.median(discharging_c)) if len(discharging_c) else None,
    }
    return Made(log.samples, facts)
