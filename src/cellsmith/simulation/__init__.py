"""The demo cell: cycler logs made with PyBaMM, so that Cellsmith runs without a download.

PyBaMM is an optional extra, and is imported only when a cell is simulated.
"""

from cellsmith.simulation.campaign import simulate_campaign
from cellsmith.simulation.settings import SimulationSettings
from cellsmith.simulation.storage import write_campaign

__all__ = ["SimulationSettings", "simulate_campaign", "write_campaign"]
