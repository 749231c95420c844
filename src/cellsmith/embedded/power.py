"""The power limits as C, and a program that asks that C for them on this machine."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import astuple, dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from cellsmith import __version__
from cellsmith.common.arrays import IntArray
from cellsmith.embedded.host import HostProgram, built, replay_records
from cellsmith.embedded.rendering import render
from cellsmith.embedded.toolchain import Compiler, host_fma_flags
from cellsmith.models import band, power
from cellsmith.models.health import AS_TRAINED, Health
from cellsmith.models.power import DIRECTIONS, Allowed, Limit, PowerSettings
from cellsmith.models.spec import ModelSpec


def power_stem(name: str) -> str:
    return f"power/{name}_power"


def power_files(
    spec: ModelSpec, recurrent: bool, name: str, settings: PowerSettings
) -> dict[str, str]:
    """By their paths below the `c/` folder. They use only what `NAME.h` declares."""
    features, sustained = spec.feature_list(), settings.sustained
    # The SOC moves within a long step, so its changes and means would come out otherwise.
    remembers_soc = any(f.signal == "soc" and (f.differenced or f.has_memory) for f in features)
    leaps = not (recurrent or remembers_soc)
    longest_s = power.MOST_PERIODS * spec.period_s
    holds = {s: power.periods_of(s, spec.period_s) for s in power.HOLDS_S if s <= longest_s}
    trials = len(DIRECTIONS) * (1 + power.HALVINGS)
    values = {
        "version": __version__,
        "spec": spec,
        "power": power,
        "band": band,
        "constants": settings.constants(spec),
        "constant_bytes": settings.constant_bytes(spec),
        "sustained": sustained,
        "sustained_filter": sustained.filter_index(spec) if sustained else None,
        "leaps": leaps,
        "longest_hold_s": longest_s,
        "most_steps": {
            hold_s: trials * (len(power.checked_periods(periods)) if leaps else periods)
            for hold_s, periods in holds.items()
        },
    }
    return {
        f"{power_stem(name)}.{suffix}": render(f"power/power.{suffix}", name, **values)
        for suffix in "hc"
    }


@dataclass(frozen=True)
class PowerProgram:
    program: HostProgram
    spec: ModelSpec

    def limits(
        self,
        rows: pd.DataFrame,
        after: IntArray,
        allowed: Allowed,
        hold_s: float,
        health: Health = AS_TRAINED,
    ) -> dict[str, Limit]:
        """By direction, after the rows at these positions."""
        questions = np.zeros((len(rows), 8))
        questions[after] = (hold_s, *astuple(allowed), *astuple(health))
        records = np.column_stack([replay_records(self.spec, rows), questions])
        answers = self.program.run(records, outputs=7)[after, :6].astype(float).T.reshape(2, 3, -1)
        return {
            direction: Limit(current_a, power_w, bound.astype(int))
            for direction, (current_a, power_w, bound) in zip(DIRECTIONS, answers, strict=True)
        }


@contextmanager
def power_program(
    compiler: Compiler, c_folder: Path, name: str, spec: ModelSpec
) -> Iterator[PowerProgram]:
    sources = [c_folder.resolve() / f"{stem}.c" for stem in (name, power_stem(name))]
    main = render("harness/power_replay.c", name)
    with built(compiler, main, c_folder, ["-O1", *(host_fma_flags() or []), *sources]) as program:
        yield PowerProgram(program, spec)
