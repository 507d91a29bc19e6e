"""Warnings about the tariff's series, and about a plan that passes the connection's limits."""

import numpy as np

from koopman_enmpc.control.observation import Forecast
from koopman_enmpc.plants.base import Plant
from koopman_enmpc.plants.tariff import KW_PER_MW, TARIFF_SERIES, per_kwh_warning


def doubted_rates(forecast: Forecast) -> dict[str, str]:
    """By subject, for a forecast (steps,)."""
    series = zip(TARIFF_SERIES, forecast.tariff_series.T, strict=False)
    texts = {name: per_kwh_warning(f"The series {name}", values) for name, values in series}
    return {name: text for name, text in texts.items() if text}


def overloads(plant: Plant, power: np.ndarray) -> dict[str, str]:
    """By subject, for a plan's `power` (steps,)."""
    found, in_kw = {}, KW_PER_MW * plant.money_factor
    for name, sign, limit in zip(
        ("max_export", "max_import"), (-1, 1), plant.power_limits, strict=True
    ):
        steps = np.flatnonzero(plant.overloads(power) & (sign * power > sign * limit))
        if len(steps):
            when = f"in {steps[0] * plant.step_hours:g} h" if steps[0] else "now"
            found[name] = (
                f"The {name} of {abs(limit) * in_kw:g} kW cannot be kept: the plan reaches "
                f"{(sign * power).max() * in_kw:.4g} kW, and first passes it {when}. Check the "
                "limit, or lessen what the controller does not set."
            )
    return found
