"""An SOC module for foxBMS 2 that calls an estimator's C, and what the pack estimator's shares."""

from collections.abc import Mapping, Sequence

from cellsmith import __version__
from cellsmith.embedded.rendering import render
from cellsmith.soc.estimators.estimator import Estimator
from cellsmith.soc.estimators.inputs import SocInputs

PERIOD_S = 1.0  # How often foxBMS calls it.
# What bms.json calls the method. A model's own name could be one of foxBMS's, or have capitals.
METHOD = "cellsmith"

Targets = Mapping[str, Sequence[str]]  # The sources of each waf target.


def adapter_path(name: str) -> str:
    return f"foxbms/soc_{name}.c"


def adapter_files(estimator: Estimator, name: str) -> dict[str, str]:
    """By their paths in the bundle. Empty for a net that cannot be stepped once a second."""
    fixed_period = bool((net := estimator.cell_net()) and net.state_size)
    if fixed_period and estimator.spec.period_s != PERIOD_S:
        return {}
    targets = {f"soc_{METHOD}": [f"soc_{name}.c", f"{name}.c"]}
    values = {
        "version": __version__,
        "fixed_period": fixed_period,
        "only_counts": estimator.spec.kind == "counting",
        "reads_temperature": SocInputs.of(estimator.spec).reads_temperature,
        "steps": installation_steps(name, {"soc": targets}, estimator.spec.capacity_ah),
    }
    return {
        adapter_path(name): render("soc/templates/foxbms.c", name, **values),
        "foxbms/wscript": wscript("soc", targets, steps_each_block=True),
    }


def wscript(kind: str, targets: Targets, steps_each_block: bool = False) -> str:
    """The waf script of one of foxBMS's estimators, such as `soc`."""
    values = {
        "version": __version__,
        "kind": kind,
        "sources": targets,
        "steps_each_block": steps_each_block,
    }
    return render("soc/templates/foxbms/wscript", METHOD, **values)


def installation_steps(name: str, kinds: Mapping[str, Targets], capacity_ah: float) -> str:
    """A numbered list of what to change in foxBMS, to use these kinds of estimator."""
    targets = [target for one in kinds.values() for target in one]
    values = {"kinds": tuple(kinds), "targets": targets, "capacity_ah": capacity_ah}
    return render("soc/templates/foxbms/steps.md", name, **values)
