"""Keeps account of every file below a folder, and checks each log against its peers there."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.common.errors import InputError
from cellsmith.common.locations import Location
from cellsmith.logs.ingestion import IngestionSettings, ingestion_tasks
from cellsmith.logs.labels import Label, folder_temperature_c
from cellsmith.logs.log import Finding, findings_table
from cellsmith.logs.summary import Summary
from cellsmith.partitions.tables import Tables, select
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
    files: pd.DataFrame  # A row a file: whether it is used, its hash, its label and its summary.
    quality: pd.DataFrame  # A row a finding, with its file, action, check and detail.


def read_folder(folder: Location, settings: IngestionSettings) -> Folder:
    """Read a whole folder into memory. The `ingestion` pipeline does so one log at a time."""
    made = run_tasks(ingestion_tasks(folder, settings), "Reading logs")
    tables = {name: one.table for name, one in made.items()}
    return screen_logs(folder, tables, {name: one.facts for name, one in made.items()})


def screen_logs(folder: Location, tables: Tables, facts: Mapping[str, Mapping[str, Any]]) -> Folder:
    """Set each bad file aside with its reason. Only a folder with no good one is an error."""
    findings = [(name, Finding(**one)) for name in facts for one in facts[name]["findings"]]
    summaries = {name: Summary(**one["summary"]) for name, one in facts.items() if "summary" in one}
    originals = copy_originals(tables, summaries)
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
        }
        for name, one in facts.items()
    )
    quality = findings_table(findings, "file").sort_values("file", kind="stable", ignore_index=True)
    return Folder(select(tables, used), files, quality)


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
