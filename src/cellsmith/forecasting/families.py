"""The learned forecasters by name."""

from cellsmith.forecasting.load import HabitForecast, LoadForecast
from cellsmith.forecasting.lstm import LstmForecast
from cellsmith.forecasting.net import ForecastNet, NetSpec

FAMILIES: dict[str, type[ForecastNet]] = {
    "load": LoadForecast,
    "habit": HabitForecast,
    "lstm": LstmForecast,
}


def untrained(spec: NetSpec) -> ForecastNet:
    return FAMILIES[spec.family](spec).eval()


def name_of(family: str, step_s: float) -> str:
    return f"{family}_{step_s:g}s"
