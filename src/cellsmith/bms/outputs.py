"""What the estimator gives, with what each means. The C's structs are written from these."""

from cellsmith.bms import soe, sop
from cellsmith.bms.faults import ALARM_SIZES
from cellsmith.bms.spec import PackConfig

PACK_OUTPUTS = {
    "soc": "0 when the first cell is empty, and 1 when the first is full.",
    "soc_std": "One standard deviation.",
    "capacity_ah": "Between those two, at a very low current.",
    "capacity_std_ah": "",
    "resistance_ratio": "The mean cell's, to the trained cell's.",
    "resistance_std": "",
    "current_offset_a": "What the current sensor is estimated to read above the truth.",
    **soe.OUTPUTS,
    **sop.OUTPUTS,
    "charged_ah": "These five are counted over the pack's life, while the controller is on.",
    "discharged_ah": "",
    "cycles": "Equivalent full cycles.",
    "cold_s": "With a probe below cold_c.",
    "hot_s": "With a probe above hot_c.",
}
CELL_OUTPUTS = {
    "soc": "Over its own capacity.",
    "soc_std": "",
    "capacity_ah": "",
    "capacity_std_ah": "",
    "resistance_ratio": "To the trained cell's, at equal temperature.",
    "resistance_std": "",
    "bleed_ah": "What balancing is still to take from it, so that all cells come to full together.",
}


def cell_outputs(config: PackConfig) -> list[str]:
    """A pack whose cells are watched also gives each one's alarm bits, and their sizes."""
    return [*CELL_OUTPUTS, *(("alarms", *ALARM_SIZES) if config.alarms else ())]
