"""Checks that need the rest of the folder: what a log should look like is told by its peers."""

import re
from collections.abc import Iterator, Mapping
from pathlib import PurePosixPath

import numpy as np

from cellsmith.logs.log import Finding, Log
from cellsmith.logs.summary import Summary

COPY_TOLERANCES = {"voltage_v": 1e-4, "current_a": 1e-4, "temperature_c": 1e-2, "time_s": 1e-2}
IDLE_SHARE_OF_PEAK = 0.002
SHORT_SHARE_OF_USUAL = 0.2
# A loaded cell heats itself, so it may be far warmer than its chamber but hardly colder.
ALLOWED_OFFSET_C = (-6.0, 15.0)
FOLDER_TEMPERATURE = re.compile(r"(n|-)?(\d+)\s*(?:degC|°C)", re.IGNORECASE)

Found = Iterator[tuple[str, Finding]]


def compare_with_peers(logs: Mapping[str, Log], summaries: Mapping[str, Summary]) -> Found:
    """A log that is set aside is no longer a peer: it does not count towards what is usual."""
    copies = dict(_copies(logs))
    yield from copies.items()
    peers = {name: summary for name, summary in summaries.items() if name not in copies}
    for set_aside in (_idle_logs, _logs_without_temperature):
        for name, finding in list(set_aside(peers)):
            del peers[name]
            yield name, finding
    yield from _short_discharges(peers)
    yield from _wrong_temperatures({name: logs[name] for name in peers})


def copy_originals(logs: Mapping[str, Log]) -> dict[str, str]:
    """For each log that repeats an earlier one, perhaps in another format, that one's name."""
    originals = {}
    by_length: dict[int, list[str]] = {}
    for name, log in logs.items():
        alike = by_length.setdefault(len(log.samples), [])
        original = next((other for other in alike if _same_samples(log, logs[other])), None)
        if original is None:
            alike.append(name)
        else:
            originals[name] = original
    return originals


def _same_samples(one: Log, other: Log) -> bool:
    return all(
        np.allclose(one.samples[column], other.samples[column], 0, tolerance, equal_nan=True)
        for column, tolerance in COPY_TOLERANCES.items()
    )


def _copies(logs: Mapping[str, Log]) -> Found:
    for name, original in copy_originals(logs).items():
        yield name, Finding("set aside", "copy", f"it holds the same samples as {original}")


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
        detail = "the other logs have a temperature; add 'Surface Temperature / degC' to use it"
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


def _wrong_temperatures(logs: Mapping[str, Log]) -> Found:
    for name, log in logs.items():
        label = FOLDER_TEMPERATURE.fullmatch(PurePosixPath(name).parent.name)
        current_a = log.samples["current_a"]
        # Cells are often charged at room temperature, so only the discharge is compared.
        discharging_c = log.samples["temperature_c"][current_a < -0.02 * current_a.abs().max()]
        if label is None or not discharging_c.count():
            continue
        labelled_c = float(label[2]) * (-1 if label[1] else 1)
        measured_c = discharging_c.median()
        if not ALLOWED_OFFSET_C[0] <= measured_c - labelled_c <= ALLOWED_OFFSET_C[1]:
            detail = (
                f"it discharged at {measured_c:.1f} °C in a folder named for {labelled_c:g} °C; "
                "the measured temperature is used"
            )
            yield name, Finding("flagged", "wrong temperature", detail)
