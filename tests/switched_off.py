"""A small problem in which one extreme value switches something off."""

import warnings

from mecopt import Device, InputWarning, Problem, Server

EXTREMES = {
    "instant server": {"speed": 1e19},
    "dead server": {"speed": 1},
    "instant link": {"link": {"rate": 1e19}},
    "dead link": {"link": {"rate": 1e-3}},
    "no signal": {"link": {"gain": 1e-30}},
    "no signal at one server": {"link": {"gain": {"S1": 1e-12, "S2": 1e-25}}},
    "no dropping": {"drop_penalty": 1e15},
    "forced penalty": {"drop_penalty": 1e15, "deadline": [1e-5, None, None]},
    "no deadline": {"deadline": 1e15},
}


def switched(sharing, speed=6e8, link=None, **fields):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)
        phone = Device("a", cpu_speed=6e8, capacitance=2e-28, **link or {"gain": 1e-12})
        return Problem(
            [800, 1500, 300],
            [900, 300, 1400],
            device=[0, 1, 0],
            devices=[phone, Device("b", gain=2e-12)],
            servers=[Server("S1", 8e8), Server("S2", speed)],
            delay="task-sum",
            sharing=sharing,
            **fields,
        )
