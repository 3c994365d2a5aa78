"""A plug-in with one online policy. Add --plugin examples/my_policy.py to a command."""

import mecopt


@mecopt.policy("nearest")
def nearest(state, task, power: float = 0.02):
    """Send each task to the server with the best channel, at one power."""
    return mecopt.Decision(server=state.nearest(task), power=power)
