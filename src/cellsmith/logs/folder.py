"""Keeps account of every file below a folder, and checks each log against its peers there."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.common.errors import InputError
from cellsmith.common.locations import Location
from cellsmith.common.names import log_name
from cellsmith.logs.ingestion import IngestionSettings, ingestion_tasks
from cellsmith.logs.labels import LABELS_FILE, Label, folder_temperature_c
from cellsmith.logs.log import Finding, findings_table
from cellsmith.logs.runs import run_samples
from cellsmith.logs.summary import Summary
from cellsmith.partitions.tables import Tables
from cellsmith.partitions.workers import run_tasks

COPY_TOLERANCES = {"voltage_v": 1e-4, "current_a": 1e-4, "temperature_c": 1e-2, "time_s": 1e-2}
IDLE_SHARE_OF_PEAK = 0.002
SHORT_SHARE_OF_USUAL = 0.2
# A loaded cell heats itself, so it may be far warmer than its chamber but hardly colder.
ALLOWED_OFFSET_C = (-6.0, 15.0)

Found = Iterator[tuple[str, Finding]]


@dataclass(frozen=True)
class Folder:
    """A folder's usable logs, named by their path below it, and an account of every file."""

    logs: Tables
    # A row a log, in order: its name in `file`, whether it is used, its hash, label and summary.
    # `source_file` holds it, as the run `run` at `run_position` (from 0), from `first_row` on.
    files: pd.DataFrame
    quality: pd.DataFrame  # A row a finding, with its file, action, check and detail.


@dataclass(frozen=True, eq=False)
class _Runs(Mapping[str, pd.DataFrame]):
    """Logs by name, each taken from its file's table when it is asked for."""

    tables: Tables
    places: Mapping[str, tuple[str, slice]]

    def __getitem__(self, name: str) -> pd.DataFrame:
        file, rows = self.places[name]
        return run_samples(self.tables[file], rows)

    def __iter__(self) -> Iterator[str]:
        return iter(self.places)

    def __len__(self) -> int:
        return len(self.places)


def places_of(files: pd.DataFrame) -> dict[str, tuple[str, slice]]:
    """For each used log of `Folder.files`, its file and its rows in that file's table."""
    if "source_file" not in files:  # The table is from a release that kept a file's runs together.
        files = files.assign(source_file=files["file"], first_row=0)
    used = files.loc[files["used"], ["file", "source_file", "first_row", "rows"]]
    return {
        name: (file, slice(int(first), int(first + rows)))
        for name, file, first, rows in used.itertuples(index=False)
    }


def used_logs(tables: Tables, files: pd.DataFrame) -> Tables:
    """The samples of each used log, from the tables of the files."""
    return _Runs(tables, places_of(files))


def read_folder(folder: Location, settings: IngestionSettings) -> Folder:
    """Read a whole folder into memory. The `ingestion` pipeline does so one log at a time."""
    made = run_tasks(ingestion_tasks(folder, settings), "Reading logs")
    tables = {name: one.table for name, one in made.items()}
    return screen_logs(folder, tables, {name: one.facts for name, one in made.items()})


def screen_logs(folder: Location, tables: Tables, facts: Mapping[str, Mapping[str, Any]]) -> Folder:
    """Set each bad file aside with its reason. Only a folder with no good one is an error."""
    _refuse_unfitted_patterns(folder, facts)
    findings = list(_file_findings(facts))
    facts = _by_log(facts)
    summaries = {name: Summary(**one["summary"]) for name, one in facts.items() if "summary" in one}
    places = {
        name: (one["source_file"], slice(one["first_row"], one["first_row"] + summaries[name].rows))
        for name, one in facts.items()
        if name in summaries
    }
    originals = copy_originals(_Runs(tables, places), summaries)
    if summaries:
        discharging_c = {name: facts[name]["discharge_temperature_c"] for name in summaries}
        findings += compare_with_peers(summaries, originals, discharging_c)

    set_aside = {name: found.detail for name, found in findings if found.action == "set aside"}
    used = [name for name in summaries if name not in set_aside]
    if not used:
        causes = "".join(f"\n  {name}: {cause}" for name, cause in list(set_aside.items())[:10])
        raise InputError(f"{folder}: none of its files is a usable log.{causes}")
    files = pd.DataFrame(
        {
            "file": name,
            "used": name in summaries and name not in set_aside,
            "copy_of": originals.get(name),
            "sha256": one.get("sha256"),
            **one.get("label", Label().model_dump(exclude={"temperature_c"})),
            **one.get("summary", {}),
            **{key: one[key] for key in ("source_file", "run", "run_position", "first_row")},
        }
        for name, one in facts.items()
    )
    quality = findings_table(findings, "file").sort_values("file", kind="stable", ignore_index=True)
    return Folder(used_logs(tables, files), files, quality)


def _by_log(facts: Mapping[str, Mapping[str, Any]]) -> dict[str, dict[str, Any]]:
    """The facts of each log, from those of each file. A file's only log has the file's name."""
    logs = {}
    for file, whole in facts.items():
        for position, one in enumerate(whole.get("runs", [whole])):
            run = one.get("name")
            place = {"source_file": file, "run": run, "run_position": position, "first_row": 0}
            logs[log_name(file, run) if run else file] = {**place, **one}
    return logs


def _file_findings(facts: Mapping[str, Mapping[str, Any]]) -> Found:
    """What was found in reading each file, once however many of its runs share it."""
    for file, whole in facts.items():
        found = [Finding(**one) for run in whole.get("runs", [whole]) for one in run["findings"]]
        found += [
            Finding("flagged", "unread parts", f"passed over '{name}': {why}")
            for name, why in whole.get("unread", {}).items()
        ]
        yield from ((file, finding) for finding in dict.fromkeys(found))


def _refuse_unfitted_patterns(folder: Location, facts: Mapping[str, Mapping[str, Any]]) -> None:
    tried = [pair for one in facts.values() for pair in one.get("run_patterns", {}).items()]
    if unfitted := {pattern for pattern, _ in tried} - {pattern for pattern, fits in tried if fits}:
        raise InputError(
            f"{folder}: '{min(unfitted)}' in {LABELS_FILE} is none of the runs. "
            "`cellsmith inspect FILE` lists a file's runs."
        )


def compare_with_peers(
    summaries: Mapping[str, Summary],
    originals: Mapping[str, str],
    discharge_temperatures_c: Mapping[str, float | None],
) -> Found:
    """Compare each log with its peers. One that is set aside no longer counts as a peer."""
    for name, original in originals.items():
        yield name, Finding("set aside", "copy", f"it holds the same samples as {original}")
    peers = {name: summary for name, summary in summaries.items() if name not in originals}
    for set_aside in (_idle_logs, _logs_without_temperature):
        for name, finding in list(set_aside(peers)):
            del peers[name]
            yield name, finding
    yield from _short_discharges(peers)
    yield from _wrong_temperatures({name: discharge_temperatures_c[name] for name in peers})


def copy_originals(tables: Tables, summaries: Mapping[str, Summary]) -> dict[str, str]:
    """For each log that repeats an earlier one, perhaps in another format, that one's name."""
    originals = {}
    by_length: dict[int, list[str]] = {}
    for name, summary in summaries.items():
        alike = by_length.setdefault(summary.rows, [])
        suspects = (other for other in alike if _same_outline(summary, summaries[other]))
        original = next((s for s in suspects if _same_samples(tables[name], tables[s])), None)
        if original is None:
            alike.append(name)
        else:
            originals[name] = original
    return originals


def _same_outline(one: Summary, other: Summary) -> bool:
    """Whether two logs share what a copy must, so that few have to be read again."""
    figures = [
        (s.voltage_min_v, s.voltage_max_v, s.current_min_a, s.current_max_a) for s in (one, other)
    ]
    charge_ah = 1e-3 * (one.duration_s / SECONDS_PER_HOUR + one.discharged_ah + 1)
    return bool(np.allclose(figures[0], figures[1], 0, 2e-4, equal_nan=True)) and (
        abs(one.net_charge_ah - other.net_charge_ah) <= charge_ah or one.segments > 1
    )


def _same_samples(one: pd.DataFrame, other: pd.DataFrame) -> bool:
    return all(
        np.allclose(one[column], other[column], 0, tolerance, equal_nan=True)
        for column, tolerance in COPY_TOLERANCES.items()
    )


def _idle_logs(summaries: Mapping[str, Summary]) -> Found:
    peaks_a = {name: max(s.current_max_a, -s.current_min_a) for name, s in summaries.items()}
    usual_a = np.median(list(peaks_a.values()))
    for name, peak_a in peaks_a.items():
        if peak_a <= IDLE_SHARE_OF_PEAK * usual_a:
            detail = f"no current flows in its {summaries[name].duration_s:,.0f} s"
            yield name, Finding("set aside", "no load", detail)


def _logs_without_temperature(summaries: Mapping[str, Summary]) -> Found:
    without = [name for name, summary in summaries.items() if summary.temperature_min_c is None]
    if len(without) < len(summaries):
        detail = "the other logs have a temperature; give its own in logs.csv to use it"
        for name in without:
            yield name, Finding("set aside", "no temperature", detail)


def _short_discharges(summaries: Mapping[str, Summary]) -> Found:
    drawn_ah = {
        name: -summary.net_charge_ah
        for name, summary in summaries.items()
        if -summary.net_charge_ah > 0.5 * summary.discharged_ah > 0
    }
    usual_ah = float(np.median(list(drawn_ah.values()))) if drawn_ah else 0.0
    for name, charge_ah in drawn_ah.items():
        if charge_ah < SHORT_SHARE_OF_USUAL * usual_ah:
            detail = f"it stops after {charge_ah:.2f} Ah, where most discharges draw {usual_ah:.2f}"
            yield name, Finding("flagged", "short discharge", detail)


def _wrong_temperatures(discharge_temperatures_c: Mapping[str, float | None]) -> Found:
    """Flag discharges unlike their folder's temperature. Charges are often run in the room."""
    for name, measured_c in discharge_temperatures_c.items():
        label = folder_temperature_c(name.split("/")[:-1])
        if label is None or measured_c is None or np.isnan(measured_c):
            continue
        labelled_c = label[0]
        if not ALLOWED_OFFSET_C[0] <= measured_c - labelled_c <= ALLOWED_OFFSET_C[1]:
            detail = (
                f"it discharged at {measured_c:.1f} °C in a folder named for {labelled_c:g} °C; "
                "the measured temperature is used"
            )
            yield name, Finding("flagged", "wrong temperature", detail)
