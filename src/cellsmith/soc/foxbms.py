"""An SOC module for foxBMS 2 that calls an estimator's C."""

from cellsmith import __version__
from cellsmith.embedded.rendering import render
from cellsmith.soc.estimators.estimator import Estimator
from cellsmith.soc.estimators.inputs import SocInputs

PERIOD_S = 1.0  # How often foxBMS calls it.


def adapter_path(name: str) -> str:
    return f"foxbms/soc_{name}.c"


def adapter_files(estimator: Estimator, name: str) -> dict[str, str]:
    """By their paths in the bundle. Empty for a net that cannot be stepped once a second."""
    fixed_period = bool((net := estimator.cell_net()) and net.state_size)
    if fixed_period and estimator.spec.period_s != PERIOD_S:
        return {}
    values = {
        "version": __version__,
        "fixed_period": fixed_period,
        "reads_temperature": SocInputs.of(estimator.spec).reads_temperature,
    }
    return {adapter_path(name): render("soc/templates/foxbms.c", name, **values)}
