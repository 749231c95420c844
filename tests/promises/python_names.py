"""The public Python names, as docs/reference/python.md gives them, and how each may be called."""

import dataclasses
import inspect
from pkgutil import resolve_name

from cellsmith.logs.options import ReadOptions

CALLED = (
    "cellsmith:load",
    "cellsmith.trips.range:RangeModel.load",
    "cellsmith.trips.range:RangeModel.predict",
    "cellsmith.trips.range:RecentDriving.step",
    "cellsmith.trips.range:RecentDriving.conditions",
    "cellsmith.trips.range:Conditions",
    # A project from `cellsmith new` calls the first two, and a model in MLflow names the third.
    "cellsmith.pipeline_registry:register_pipelines",
    "cellsmith.pipelines:quiet_kedro",
    "cellsmith.pipelines.pyfunc:_load_pyfunc",
)
NAMED = (
    "cellsmith:__version__",
    "cellsmith.trips.range:RecentDriving",
    "cellsmith.cli:cli",
    "cellsmith.settings:HOOKS",
    "cellsmith.settings:DISABLE_HOOKS_FOR_PLUGINS",
    "cellsmith.settings:CONFIG_LOADER_CLASS",
    "cellsmith.settings:CONFIG_LOADER_ARGS",
)
RAISED = ("cellsmith:CellsmithError", "cellsmith:InputError", "cellsmith:LogWarning")
INNER = ("model", "health", "moments")  # `power_limits` reads these from an estimator.


def python_names(voltage, soc, bms):
    """The arguments are loaded bundles. Their classes' names are not public."""
    found = {name: signature(resolve_name(name)) for name in CALLED}
    found |= {name: ["exists"] for name in NAMED if resolve_name(name) is not None}
    for name in RAISED:
        found[name] = [f"is {base.__name__}" for base in resolve_name(name).__mro__[:-1]]
    objects = {
        "voltage model": voltage,
        "voltage estimator": voltage.estimator(0.5),
        "SOC model": soc,
        "SOC estimator": soc.estimator(),
        "BMS model": bms,
        "pack estimator": bms.estimator(),
    }
    for title, one in objects.items():
        for name in (name for name in dir(one) if name[0] != "_" and name not in INNER):
            member = getattr(one, name)
            found[f"{title}.{name}"] = signature(member) if callable(member) else ["attribute"]
    estimate = resolve_name("cellsmith.trips.range:RangeEstimate")
    found["range estimate"] = [field.name for field in dataclasses.fields(estimate)]
    found["keywords for reading"] = list(ReadOptions.model_fields)
    return found


def signature(function):
    """What is required is one fact, so that one more required argument is a change."""
    facts, required = [], []
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, one in enumerate(parameters):
        if one.kind in (one.VAR_POSITIONAL, one.VAR_KEYWORD):
            facts.append(f"any {one.kind.description}")
            continue
        if one.default is one.empty:
            required.append(one.name)
        default = "" if one.default is one.empty else f"={one.default!r}"
        facts += [f"{one.name}{default}"] * (one.kind is not one.POSITIONAL_ONLY)
        facts += [f"{one.name} at {place}"] * (one.kind is not one.KEYWORD_ONLY)
    return [requirement(required), *facts]


def requirement(names):
    return f"requires {' '.join(sorted(names)) or 'nothing'}"
