"""A frame as kernels take it. A sender's pace is its efficiency z = ln(1 + SNR)."""

import math
from typing import Any, NamedTuple

import numpy as np

from mecopt.models.arrays import Floats, Ints
from mecopt.models.frame import Frame
from mecopt.solvers.engines.core.compiling import Records, inner, record

LOCAL, OFFLOAD, FREE = 0, 1, 2

DEVICE = record(
    # The frame's columns.
    "gain cycles_per_bit weight backlog energy_budget cpu_speed capacitance max_power eta"
    # K = N₀B / h; μ P h; and the z, SNR and profit a second of a sender that nothing limits.
    " noise harvest top_efficiency top_snr top_profit"
    # What a CPU spends and is worth with energy to spare, and worth for each cube root of a joule.
    " top_energy top_value value_scale harvest_root"
    # At the present charging time and price. Slopes are in the charging time.
    " energy computing computing_slope sending sending_slope time"
    " time_by_price time_by_charging advantage"
    # The time at the two ends of the price's bracket, and in the best allocation of these modes.
    " time_low time_high best_time"
    # By how much sending beats computing, at the two ends of an interval of charging times.
    " advantage_left advantage_right"
    # The z of an energy-limited sender, which devices of one weight share.
    " cached_price cached_efficiency cached_snr",
    "same_weight sends",
)
STATE = record(
    "length rate noise_power harvest_power tolerance"
    # Sums over the devices that must compute, and the value of all that may.
    " fixed_value fixed_slope fixed_curvature idle_value"
    # Sums over all at the present price, and the derivatives of the senders' time.
    " value slope time time_by_price time_by_charging"
    # What `clear` finds.
    " price primal dual low_share mixed_count"
    # What `best_times` finds.
    " best_value best_charging best_price",
    # How many may send; and the range for the number of free devices that do, and that number.
    "senders fewest most count work",
)
# Looking further for a device of the same weight would cost more than it saves.
_WEIGHTS_COMPARED = 4


class Workspace(NamedTuple):
    """`senders` lists the devices that may send, up to the state's count of them."""

    devices: Records
    state: Records
    senders: Ints
    scratch: Floats


def workspace_of(frame: Frame, tolerance: float) -> Workspace:
    """`tolerance` is the relative gap to which convex problems are solved."""
    devices, state = np.zeros(len(frame), DEVICE), np.zeros(1, STATE)
    for key, column in frame.columns().items():
        devices[key] = column
    for key in ("length", "rate", "noise_power", "harvest_power"):
        state[key] = getattr(frame, key)
    state["tolerance"] = tolerance
    return Workspace(devices, state, np.zeros(len(frame), np.int64), np.zeros(len(frame)))


@inner
def load_gains(workspace: Workspace, gains: Floats) -> None:
    """Work out all that depends on neither the charging time nor the price."""
    devices, state = workspace.devices, workspace.state[0]
    for u in range(len(devices)):
        device = devices[u]
        device.gain, device.cached_price, device.same_weight = gains[u], -1.0, u
        device.noise, device.harvest = state.noise_power / gains[u], state.harvest_power * gains[u]
        _set_radio(device, state)
        _set_cpu(device, state)
        for other in range(min(u, _WEIGHTS_COMPARED)):
            if devices[other].weight == device.weight:
                device.same_weight = devices[other].same_weight


@inner
def _set_radio(device: Any, state: Any) -> None:
    worth, cost = device.weight * state.rate, device.eta * device.noise
    snr = device.max_power / device.noise
    if cost * (1 + snr) > worth:
        snr = max(worth / cost - 1, 0.0)
    if device.backlog == 0 or device.energy_budget + device.harvest == 0:
        snr = 0.0
    device.top_snr, device.top_efficiency = snr, math.log1p(snr)
    device.top_profit = worth * device.top_efficiency - cost * snr


@inner
def _set_cpu(device: Any, state: Any) -> None:
    joules, worth = device.capacitance * state.length, device.weight / device.cycles_per_bit
    top = min(device.cpu_speed, device.backlog * device.cycles_per_bit / state.length)
    if 3 * device.eta * device.capacitance * top * top > worth:
        top = math.sqrt(worth / (3 * device.eta * device.capacitance))
    device.top_energy = joules * top**3 if worth > 0 else 0.0
    device.top_value = worth * state.length * top - device.eta * device.top_energy
    if device.top_energy > device.energy_budget:
        device.value_scale = worth * state.length * math.pow(joules, -1 / 3)
        device.harvest_root = math.pow(device.harvest, 1 / 3)
