"""A trip whose totals can be worked out by hand."""

import numpy as np
import pandas as pd


def plain_trip(charging_s=0):
    """At 36 km/h: 600 s on 12 kW, of which 3 heat and 1 cools, then 200 s braking with 9 kW."""
    time_s = np.arange(0, 800 + charging_s + 0.25, 0.5)
    drives, brakes = time_s < 600, (time_s >= 600) & (time_s <= 800)
    power_w = np.select([drives, brakes], [-12_000, 9000], 40_000)
    # The ripple keeps the rows from looking held, and cancels in every total.
    power_w = power_w + 300 * (-1) ** np.arange(len(time_s))
    voltage_v = 360 + power_w / 3000
    return pd.DataFrame(
        {
            "Time [s]": time_s,
            "Velocity [km/h]": np.where(drives | brakes, 36.0, 0.0),
            "Battery Voltage [V]": voltage_v,
            "Battery Current [A]": power_w / voltage_v,
            "Battery Temperature [°C]": np.round(5 + time_s / 400),
            "max. Battery Temperature [°C]": 50.0,
            "SoC [%]": np.interp(time_s, [0, 800], [80, 72]),
            "displayed SoC [%]": 99.0,
            "Heating Power CAN [kW]": np.where(brakes, 0.0, 3.0),
            "AirCon Power [kW]": np.where(drives, 1.0, 0.0),
            "Heater Voltage [V]": 350.0,
            "Heater Current [A]": 8.0,
            "Ambient Temperature [°C]": -2.0,
        }
    )


def as_bytes(table):
    return table.to_csv(sep=";", index=False).encode("latin-1")
