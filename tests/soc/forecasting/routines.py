"""Logs of a 3 Ah cell with a straight OCV, whose SOC is known in closed form."""

import numpy as np
import pandas as pd
import torch

from cellsmith.learning.campaign import Campaign
from cellsmith.learning.splits import ROLES, Split
from cellsmith.signals.basis import Basis
from cellsmith.signals.ocv import OcvCurve
from cellsmith.soc.estimators.classical import CoulombCounting
from cellsmith.soc.estimators.spec import EstimatorSpec
from cellsmith.soc.forecasting.net import FAMILIES, NetSpec, name_of, untrained
from cellsmith.soc.forecasting.storage import Forecasters

BASIS = Basis(
    period_s=1.0,
    capacity_ah=3.0,
    ranges={"current_a": (-10, 10), "temperature_c": (0, 40), "soc": (0, 1)},
    ocv=OcvCurve(soc=(0, 1), voltage_v=(3.2, 4.2)),
)


def track(current_a, start_soc, is_drive, estimate_error=0.0):
    soc = start_soc + np.cumsum(current_a) / 3600 / 3
    signals = {"voltage_v": 3.2 + soc + 0.03 * current_a, "current_a": current_a}
    return pd.DataFrame({"time_s": np.arange(len(soc), dtype=float), **signals}).assign(
        temperature_c=25.0,
        run=0,
        reference_soc=soc,
        estimated_soc=soc + estimate_error,
        is_drive=is_drive,
    )


def drive(mean_a, seed, end_soc=0.2):
    """From full until `end_soc`, then a rest of half an hour."""
    current_a = mean_a * np.repeat(np.random.default_rng(seed).normal(1, 1, 3000), 10)
    driven = np.argmax(1 + np.cumsum(current_a) / 3600 / 3 < end_soc)
    return track(np.r_[current_a[:driven], np.zeros(1800)], 1.0, True)


def charge(start_soc):
    """A rest, 3 A up to 70 %, then a taper to 95 %."""
    steady = np.full(round(3600 * (0.7 - start_soc)), 3.0)
    return track(np.r_[np.zeros(600), steady, 3 * np.exp(-np.arange(4500) / 900)], start_soc, False)


def campaign_of(tracks):
    roles = {role: tuple(n for n in tracks if n.startswith(role)) for role in ROLES}
    facts = {"simulated": True, "capacity_stated": True, "ocv_quiet_share": 1.0}
    return Campaign(sha256={}, split=Split(**roles), basis=BASIS, **facts)


def random_forecasters():
    torch.manual_seed(0)
    shared = {"horizons_min": (1, 2), "capacity_ah": 3.0, "units": 4}
    nets = {
        name_of(family, step_s): untrained(NetSpec(family=family, step_s=step_s, **shared))
        for step_s in (1, 60)
        for family in FAMILIES
    }
    return Forecasters(CoulombCounting(EstimatorSpec(**dict(BASIS), kind="counting")), nets)
