"""Which candidates the budgets allow, and which of them is exported."""

import sys
from collections.abc import Mapping

from cellsmith.common.errors import InputError, suggest
from cellsmith.fitting.fitted import Fitted
from cellsmith.models.instructions import estimated_instructions
from cellsmith.models.voltage import VoltageModel


def eligible(sizes_bytes: Mapping[str, int], budget_bytes: int, named: str | None) -> list[str]:
    """The candidates that may be exported: the named one, or all that are within the budget."""
    if named is not None and named not in sizes_bytes:
        raise InputError(f"'{named}' is not a trained candidate. {suggest(named, sizes_bytes)}")
    names = list(sizes_bytes) if named is None else [named]
    if within := [name for name in names if sizes_bytes[name] <= budget_bytes]:
        return within
    name = min(names, key=lambda name: sizes_bytes[name])
    raise InputError(
        f"The {'smallest ' if named is None else ''}model '{name}' needs {sizes_bytes[name]:,} "
        f"bytes, which is {sizes_bytes[name] - budget_bytes:,} over the budget of "
        f"{budget_bytes:,}. Raise budget_bytes (--budget-bytes), or choose a smaller shape, fewer "
        "features or fewer resampling.ocv_points."
    )


def quick_enough(
    models: Mapping[str, VoltageModel], budget_instructions: int | None, named: str | None
) -> dict[str, VoltageModel]:
    """The candidates within the instruction budget. There must be one, and it must be the named."""
    counts = {name: estimated_instructions(model) for name, model in models.items()}
    name = named if named in counts else min(counts, key=counts.__getitem__)
    most = budget_instructions or sys.maxsize
    if counts[name] > most:
        raise InputError(
            f"The {'' if name == named else 'quickest '}model '{name}' needs an estimated "
            f"{counts[name]:,} instructions a step, which is over the budget of {most:,}. Raise "
            "budget_instructions (--budget-instructions), or choose a smaller shape or fewer "
            "features."
        )
    return {name: model for name, model in models.items() if counts[name] <= most}


def choose(fitted: Mapping[str, Fitted], budget_bytes: int, named: str | None) -> str:
    """The candidate to export. Test errors have no say."""
    sizes_bytes = {name: one.model.constant_bytes for name, one in fitted.items()}
    return min(
        eligible(sizes_bytes, budget_bytes, named),
        key=lambda name: (fitted[name].passed_over, fitted[name].validation_mae_mv),
    )
