"""The demo cell: cycler logs made with PyBaMM, so that Cellsmith runs without a download.

PyBaMM is an optional extra, and is imported only when that cell is simulated. The simulated pack
needs only NumPy and SciPy.
"""

from cellsmith.simulation.campaign import SimulationSettings, simulate_campaign, write_campaign

__all__ = ["SimulationSettings", "simulate_campaign", "write_campaign"]
