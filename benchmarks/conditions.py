"""Seeded synthetic conditions for the reference plants, at full precision so that no two rows are alike."""

import numpy as np
import pandas as pd


def district_conditions(rows: int, step: str = "1h") -> pd.DataFrame:
    """Seasons, days and noise."""
    times = pd.date_range("2025-01-01", periods=rows, freq=step, name="time")
    noise = np.random.default_rng(2025).normal(size=(5, rows))
    season = np.sin(2 * np.pi * (times.dayofyear.to_numpy() / 365 - 0.3))
    day = np.sin(2 * np.pi * (times.hour.to_numpy() + times.minute.to_numpy() / 60 - 8) / 24)
    return pd.DataFrame(
        {
            "power_demand": 6 + 2.2 * day + 0.4 * noise[0],
            "steam_demand": np.abs(5 - 3 * season + day + 0.5 * noise[1]),
            "cooling_demand": 1.2 + np.abs(9 + 6 * season + 3 * day + noise[2]),
            "intake_temp": 16 + 11 * season + 4 * day + 1.5 * noise[3],
            "power_price": 16000 + 7000 * day + 2000 * noise[4],
        },
        times,
    )


def three_works_conditions(rows: int) -> pd.DataFrame:
    """Each row is drawn afresh over the whole operating range, so the row before is no help."""
    ranges = {
        "power_demand": (115, 215),
        "a_mp_demand": (65, 130),
        "a_lp_demand": (45, 115),
        "b_mp_demand": (35, 88),
        "b_lp_demand": (30, 93),
        "c_lp_demand": (6, 24),
        "sea_temp": (8, 30),
        "river_power": (0, 6),
        "power_price": (9000, 25000),
    }
    draws = np.random.default_rng(2025).uniform(*zip(*ranges.values(), strict=True), (rows, len(ranges)))
    return pd.DataFrame(
        draws, pd.date_range("2025-01-01", periods=rows, freq="1h", name="time"), list(ranges)
    )
