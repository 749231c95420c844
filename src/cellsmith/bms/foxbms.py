"""The SOC, SOE, SOH and SOF modules for foxBMS 2, which one pack estimator serves."""

from cellsmith.bms.estimator import PackEstimator
from cellsmith.bms.generator import generate_bms_c, template_values
from cellsmith.embedded.rendering import render
from cellsmith.soc.foxbms import METHOD, Targets, installation_steps, wscript

# foxBMS asks for a second SOF target, and its own SOF's configuration is still the ceiling.
KINDS: dict[str, Targets] = {
    "soc": {f"soc_{METHOD}": [f"soc_{METHOD}.c", f"{METHOD}.c"]},
    "soe": {f"soe_{METHOD}": [f"soe_{METHOD}.c"]},
    "soh": {f"soh_{METHOD}": [f"soh_{METHOD}.c"]},
    "sof": {
        f"sof_{METHOD}": [f"sof_{METHOD}.c"],
        f"sof_{METHOD}_cfg": ["../trapezoid/sof_trapezoid_cfg.c"],
    },
}
# In the source, so that it holds however the file is built.
SMALL_STACK = "#define CELLSMITH_SMALL_STACK 1 /* Only foxBMS's 100 ms task calls this copy. */\n"


def foxbms_files(pack: PackEstimator) -> dict[str, str]:
    """Each file's text, by its path below foxBMS's `state_estimation` folder.

    The module is written again under a fixed name, since foxBMS has its own `bms.h` and `BMS_OK`.
    """
    steps = installation_steps(METHOD, KINDS, pack.sensed.capacity_ah)
    # The probes derate the limits even of a model that reads no temperature.
    values = template_values(pack) | {"steps": steps, "reads_temperature": True}

    def filled(template: str) -> str:
        return render(f"bms/templates/foxbms/{template}", METHOD, **values)

    module = generate_bms_c(pack, METHOD)
    files = {
        f"soc/{METHOD}/{METHOD}.c": SMALL_STACK + module[f"{METHOD}.c"],
        f"soc/{METHOD}/{METHOD}.h": module[f"{METHOD}.h"],
        f"soc/{METHOD}/{METHOD}_foxbms.h": filled("results.h"),
    }
    for kind, targets in KINDS.items():
        files[f"{kind}/{METHOD}/{kind}_{METHOD}.c"] = filled(f"{kind}.c")
        files[f"{kind}/{METHOD}/wscript"] = wscript(kind, targets)
    return files | {"README.md": filled("README.md")}
