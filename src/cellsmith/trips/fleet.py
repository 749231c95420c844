"""Every trip of a folder, as the tables that the rest of the study reads."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, replace
from hashlib import sha256

import pandas as pd

from cellsmith.common.errors import InputError
from cellsmith.common.names import matches
from cellsmith.common.progress import progress
from cellsmith.logs.listing import list_files
from cellsmith.logs.log import UnreadableError, cause_of
from cellsmith.trips.reading import read_trip
from cellsmith.trips.settings import TripSettings
from cellsmith.trips.trip import START_OF, Trip, steps_of, summarise

FEWEST_TRIPS = 8
FEWEST_STEPS = 6
FEWEST_PACK_TRIPS = 5
ONE_IN = 5  # The share of trips for testing, and then of the rest for validation.

Unread = tuple[str, str]  # A file, and why it was set aside.

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Fleet:
    recorded: pd.DataFrame  # Each trip's totals, as `cellsmith trips` gives them.
    measured: pd.DataFrame  # The same without what was flagged as unsound.
    steps: pd.DataFrame  # Of the measured parts, with `trip`, `role` and `for_pack`.
    notes: pd.DataFrame  # `file` and `note`.

    def pack_steps(self, *roles: str) -> pd.DataFrame:
        return self.steps[self.steps["for_pack"] & self.steps["role"].isin(roles)]


def read_folder(settings: TripSettings) -> Iterator[Trip | Unread]:
    files = list_files(str(settings.data_dir)).logs
    for name, location in progress(files.items(), "Reading trips", unit="file"):
        try:
            trip = read_trip(location, settings.columns, settings.series)
        except UnreadableError as error:
            yield name, cause_of(error, location)
        else:
            yield replace(trip, name=name)


def gather(trips: Iterable[Trip | Unread], settings: TripSettings) -> Fleet:
    recorded, measured, steps, notes = [], [], [], []
    unread: list[Unread] = []
    first_with: dict[bytes, str] = {}
    for trip in trips:
        if not isinstance(trip, Trip):
            unread.append(trip)
            continue
        # A copy of a test trip among the training ones would flatter every score.
        load = trip.samples["current_a"].to_numpy().tobytes()
        if (original := first_with.setdefault(sha256(load).digest(), trip.name)) != trip.name:
            unread.append((trip.name, f"it is a copy of {original}."))
            continue
        recorded.append({"trip": trip.name, **asdict(summarise(trip))})
        notes += [(trip.name, str(finding)) for finding in trip.findings]
        part = trip.measured_part()
        if not part.samples["time_s"].max() >= FEWEST_STEPS * settings.period_s:
            unread.append((trip.name, "it is too short for the trends and the models."))
            continue
        measured.append({"trip": trip.name, **asdict(summarise(part))})
        steps.append(steps_of(part, settings.period_s))
    for name, cause in unread:
        logger.warning("%r is set aside: %s", name, cause)
    if len(steps) < FEWEST_TRIPS:
        raise InputError(
            f"{settings.data_dir}: it has {len(steps)} usable trips, and the study needs "
            f"{FEWEST_TRIPS}. `cellsmith trips FILE...` shows any number of them."
        )
    notes += [(name, f"set aside: {cause}") for name, cause in unread]
    return Fleet(
        pd.DataFrame(recorded),
        pd.DataFrame(measured),
        _with_roles(pd.concat(steps, ignore_index=True), settings),
        pd.DataFrame(notes, columns=["file", "note"], dtype=str),
    )


def _with_roles(steps: pd.DataFrame, settings: TripSettings) -> pd.DataFrame:
    names = list(steps["trip"].unique())
    started = set(steps.dropna(subset=list(START_OF.values()))["trip"])
    pack = [n for n in _matching(names, settings.pack_trips, "pack_trips") if n in started]
    test = _matching(names, settings.test, "test") or pack[-max(len(pack) // ONE_IN, 1) :]
    rest = [name for name in pack if name not in test]
    if len(rest) < FEWEST_PACK_TRIPS or len(rest) == len(pack):
        raise InputError(
            f"Of the trips that start with a SOC and a battery temperature, {len(rest)} are for "
            f"training and {len(pack) - len(rest)} for testing. At least {FEWEST_PACK_TRIPS} and "
            "1 are needed. Check trips.test, trips.pack_trips and trips.columns."
        )
    roles = dict.fromkeys(rest[ONE_IN // 2 :: ONE_IN], "validation") | dict.fromkeys(test, "test")
    return steps.assign(
        role=[roles.get(name, "train") for name in steps["trip"]], for_pack=steps["trip"].isin(pack)
    )


def _matching(names: Sequence[str], patterns: Sequence[str], setting: str) -> list[str]:
    for pattern in patterns:
        if not any(matches(name, [pattern]) for name in names):
            raise InputError(f"No trip fits '{pattern}' of trips.{setting}. One is '{names[0]}'.")
    return [name for name in names if matches(name, patterns)]
