"""Warnings for values that are legal, but look like a slip of the unit."""

import math

from mecopt.models.errors import warn
from mecopt.models.quantities.units import readable


def _slow(value: float, what: str, giga_below: float) -> str:
    unit = "GHz" if value < giga_below else "MHz"
    return f'{value:g} Hz is implausibly low for {what}. Did you mean "{value:g} {unit}"?'


def doubt_about(key: str, value: float) -> str | None:
    """What a field's value was probably meant to be, if not what it says."""
    if key.endswith("_power") and key != "charger_power" and value > 4:
        guess = f'"{value:g} dBm" or ' * (value <= 50) + f'"{value:g} mW"'
        return f"{value:g} W is far more than a mobile device draws. Did you mean {guess}?"
    if key in ("server_speed", "speed", "cpu_speed", "min_cpu_speed") and 0 < value < 1e5:
        return _slow(value, "a CPU", giga_below=100)
    if key in ("rate", "down_rate") and value < 1e3:
        return f'{value:g} bit/s is implausibly low for a link. Did you mean "{value:g} Mbit/s"?'
    if key == "bandwidth" and value < 1e3:
        return _slow(value, "a band", giga_below=0)
    if key == "capacitance" and value > 1e-18:
        guess = (
            f"{value / 10.0 ** (2 * math.floor(math.log10(value))):g}" if value > 1e18 else "1e-27"
        )
        return f"{value:g} is far above any chip's. Did you mean {guess}?"
    if key == "noise_density" and value > 1e-16:
        return (
            f"{value:g} W/Hz is far above thermal noise. Did you mean a negative dBm/Hz, like "
            '"-174 dBm/Hz"? If this is the noise power over the band, divide it by the bandwidth.'
        )
    if key in ("gain", "reference_gain") and value > 1:
        return f'a gain of {value:g} would amplify the signal. Did you mean a loss, like "-40 dB"?'
    if key == "distance" and value < 1:
        return f'{readable(value, "m")} is very near the server. Did you mean "{value:g} km"?'
    if key == "path_loss_exponent" and value > 8:
        return f"{value:g} is far above the usual 2 to 5. Is it in dB a decade? Divide it by 10."
    return None


def warn_if_implausible(key: str, value: float) -> None:
    """Say what a field of the setting was probably meant to be."""
    if doubt := doubt_about(key, value):
        warn(doubt, key)


def warn_if_tasks_are_tiny(most_bits: float, most_cycles: float) -> None:
    """Sizes in megabits, or work in gigacycles, taken as bare numbers."""
    if 0 < most_bits < 8:
        warn(f'no task has over {most_bits:g} bits. Did you mean "{most_bits:g} Mbit"?')
    elif 0 < most_cycles < 100:
        warn(f'no task has over {most_cycles:g} cycles. Did you mean "{most_cycles:g} Gcycles"?')
