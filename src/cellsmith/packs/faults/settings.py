"""The detector's limits, which a user may change, and its fixed constants. The C gets both."""

from pydantic import Field, NonNegativeInt, PositiveFloat

from cellsmith.bms import faults as shared
from cellsmith.common.records import Record

KINDS, NOTES, FEWEST_CELLS = shared.KINDS, shared.NOTES, shared.FEWEST_CELLS
SELF_DISCHARGE, RESISTANCE, CAPACITY, IMBALANCE, SENSOR, THERMAL = range(len(KINDS))
_USUAL = shared.AlarmLimits()

# Each sample.
LONGEST_STEP_MS = 2_000_000_000
GAP_MS = 300_000  # Over a longer step the current is unknown.
LOWEST_V, HIGHEST_V = 0.5, 4.99  # Beyond these a monitor chip is at its rail.
LOWEST_C, HIGHEST_C = -39.5, 200.0  # Beyond these a probe gives a placeholder,
BURNING_C = 1500.0  # unless a cell's voltage is upset too.
MOST_CURRENT_A = 1e5
BAD_SAMPLES, BAD_MS = shared.BAD_SAMPLES, 1000 * shared.BAD_S
HELD_MS = 120_000  # Cells may be read in turn, so that each reading stands for a while.
DOUBTED_V, STUCK_V, STUCK_SAMPLES = 0.0102, 0.0252, 5  # How far the pack moves meanwhile.
PROBE_MEMORY_S, WARMING_C_PER_S = shared.PROBE_MEMORY_S, shared.WARMING_C_PER_S
WARM_C = 44.9
EVENT_MS = 3_600_000  # A thermal event upsets every reading, so nothing else is judged.

# Each block of samples.
BLOCK_MS = 60_000
SWING_V, SWING_MEMORY = 0.01, 60.0  # A change of load that counts in full, and how many are kept.
FEWEST_SWINGS = 20.0
LOAD_V = 0.03  # A block under this much polarisation counts half.
LEVELS, LEVEL_V = 64, 0.025  # They wrap around, so any chemistry's range fits.
LEVEL_SHIFT = 0.0137  # Keeps round readings off the edges between levels.
LEVEL_MEMORY, DRIFT_MEMORY = 300.0, 20.0
GLIMPSED_BLOCKS, REVISIT_S = 2.5, 1170.0  # A level is known once the pack comes back to it,
SETTLED_BLOCKS = 45.5  # or has stayed there this long.
FORGETTING_S = 365 * 86400.0  # Drift that is slower than this is ageing.
STEEP_V = 0.012  # A deviation that changes this much from level to level counts half.
MOST_MOVE_V = 0.05  # So that a wild block is soon forgotten.
FLOW_MEMORY = 10.0
MOST_TRAVEL_V = 0.5

# Each judgement.
JUDGED_EVERY = 5  # Blocks.
CAPACITY_EVERY = 30  # Blocks.
FEWEST_LEVELS = 8
CURVE_MARGIN_V = 0.0013  # Lets the median cell lie on the ends of its own curve.
NEIGHBOURS = 7
# For normal scatter, these turn a median distance into a standard deviation.
SPREAD_PER_DISTANCE, STD_PER_STEP = 1.48, 1.05
STEADY_SCORE, SUSPECT_SCORE = 0.5, 0.7  # Shares of a limit.
MIRROR_SHARE = shared.MIRROR_SHARE
LASTING = (6, 6, 12, 24)  # Judgements in a row, for each of the first four kinds.
OFFSET_SHARE = 0.15  # Of a cell's usual offset, which hysteresis and temperature may move.


class FaultLimits(Record):
    """The limits at which alarms are raised. `conf/base/parameters_faults.yml` explains each."""

    sink_mv: PositiveFloat = 8.0
    resistance_share: PositiveFloat = _USUAL.resistance_share
    capacity_share: float = Field(default=_USUAL.capacity_share, gt=0, lt=1)
    imbalance_mv: PositiveFloat = 25.0
    spreads: PositiveFloat = _USUAL.spreads
    jump_mv: PositiveFloat = 250.0
    rise_c: PositiveFloat = _USUAL.rise_c
    hottest_c: PositiveFloat = _USUAL.hottest_c


class StudySettings(Record):
    repeats: NonNegativeInt = 4
    seed: NonNegativeInt = 0
    known_faults: tuple[str, ...] = ()
    thresholds_mv: tuple[PositiveFloat, ...] = (30.0, 60.0)


class FaultSettings(Record):
    logs: tuple[str, ...] = ()
    simulated_cells: int = Field(default=180, ge=24, le=2000)
    simulated_hours: float = Field(default=48.0, ge=2, le=2400)
    limits: FaultLimits = FaultLimits()
    study: StudySettings = StudySettings()
