"""The power limits as C."""

from cellsmith import __version__
from cellsmith.cell import band
from cellsmith.cell.spec import ModelSpec
from cellsmith.cell.state import StateLayout, cell_fields
from cellsmith.embedded.names import power_stem
from cellsmith.embedded.rendering import render
from cellsmith.power import limits as power
from cellsmith.power.limits import DIRECTIONS, PowerSettings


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
        "limits": power,
        "band": band,
        "constants": settings.constants(spec),
        "constant_bytes": settings.constant_bytes(spec),
        "sustained": sustained,
        "derates": settings.trained_c is not None,
        "state": StateLayout(cell_fields(features, units=0)),
        "leaps": leaps,
        "longest_hold_s": longest_s,
        "most_steps": {
            hold_s: trials * (len(power.checked_periods(periods)) if leaps else periods)
            for hold_s, periods in holds.items()
        },
    }
    return {
        f"{power_stem(name)}.{suffix}": render(f"power/templates/power.{suffix}", name, **values)
        for suffix in "hc"
    }
