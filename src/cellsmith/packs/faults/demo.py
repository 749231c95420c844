"""The simulated trucks that the `faults` pipeline runs on when it is given no log."""

from dataclasses import replace

from cellsmith.common.arrays import SECONDS_PER_HOUR
from cellsmith.packs.log import PackLog
from cellsmith.packs.truck import CellDefect, TruckSettings, simulate_truck


def sound_truck(cells: int, hours: float, seed: int) -> PackLog:
    return simulate_truck(TruckSettings(cells=cells, hours=hours, period_s=10, seed=seed))


def failing_truck(cells: int, hours: float) -> PackLog:
    """One cell each leaks, gains resistance, is small and is low, and one sensor sticks."""
    onset_s, fifth = hours * SECONDS_PER_HOUR / 3, cells // 5
    defects = (
        CellDefect(2, onset_s=onset_s, leak_a=0.3),
        CellDefect(2 + fifth, onset_s=onset_s, resistance_share=1.6),
        CellDefect(2 + 2 * fifth, capacity_share=0.88),
        CellDefect(2 + 3 * fifth, soc_offset=-0.05),
    )
    log = simulate_truck(TruckSettings(cells=cells, hours=hours, period_s=10), defects)
    stuck_v = log.voltages_v[len(log.time_s) // 2 :, 2 + 4 * fifth]
    stuck_v[:] = stuck_v[0]
    return replace(log, name="simulated truck with five faults")
