"""A node's bound on its whole interval of charging times, and what that rules out.

It comes from one point of the interval. At that point's price, a device's two values lie
below their tangents. The greater of two tangents is convex, so the sum is greatest at an end.
"""

from typing import Any

from mecopt.solvers.engines.core.compiling import inner
from mecopt.solvers.engines.frames.relaxation import entry_fee
from mecopt.solvers.engines.frames.workspace import FREE, LOCAL, OFFLOAD, Workspace


@inner
def bound_at(workspace: Workspace, modes: Any, shift: float, is_right: int) -> tuple[float, float]:
    """The bound so far from the point, and how much of it comes from changes of mode.

    Each free device is left with its reduced cost there.
    """
    devices, state, free = workspace.devices, workspace.state[0], 0
    for k in range(state.senders):
        if modes[workspace.senders[k]] == FREE:
            workspace.scratch[free], free = (
                _advantage(devices[workspace.senders[k]], shift),
                free + 1,
            )
    fee, count, _ = entry_fee(workspace.scratch, free, state.fewest, state.most)
    regrets = fee * (count - state.count)
    for k in range(state.senders):
        device = devices[workspace.senders[k]]
        if modes[workspace.senders[k]] == FREE:
            advantage = _advantage(device, shift) - fee
            regrets += max(-advantage if device.sends else advantage, 0.0)
            device.advantage_left = device.advantage_left if is_right else advantage
            device.advantage_right = advantage
    return state.dual + (state.slope - state.price) * shift + regrets, regrets


@inner
def _advantage(device: Any, shift: float) -> float:
    return float(device.advantage + (device.sending_slope - device.computing_slope) * shift)


@inner
def in_doubt(workspace: Workspace, modes: Any, at_left: bool) -> tuple[int, int, float]:
    """The longest sender that the price leaves fractional, or −1. Then the device that gains most
    by changing its mode at one end of the interval, and that gain."""
    fractional, regretful, longest, regret = -1, -1, 0.0, 0.0
    for k in range(workspace.state[0].senders):
        u = workspace.senders[k]
        device = workspace.devices[u]
        if modes[u] == FREE:
            if device.time_high == 0 and device.time_low > longest:
                fractional, longest = u, device.time_low
            advantage = device.advantage_left if at_left else device.advantage_right
            if (-advantage if device.sends else advantage) > regret:
                regretful, regret = u, abs(advantage)
    return fractional, regretful, regret


@inner
def fix_modes(workspace: Workspace, modes: Any, left_excess: float, right_excess: float) -> int:
    """Fix each device whose other mode would use up the excess. Returns a free one, or −1."""
    free = -1
    for u in range(len(modes)):
        if modes[u] == FREE:
            device = workspace.devices[u]
            left, right = device.advantage_left, device.advantage_right
            if max(left, 0.0) >= left_excess and max(right, 0.0) >= right_excess:
                modes[u] = OFFLOAD
            elif max(-left, 0.0) >= left_excess and max(-right, 0.0) >= right_excess:
                modes[u] = LOCAL
            else:
                free = u
    return free


@inner
def stretch_above(x0: float, y0: float, x1: float, y1: float, level: float) -> tuple[float, float]:
    """The stretch on which a chord is above the level, if it is anywhere."""
    if (y0 > level) == (y1 > level):
        return x0, x1
    crossing = x0 + (x1 - x0) * (y0 - level) / (y0 - y1)
    return (x0, crossing) if y0 > level else (crossing, x1)
