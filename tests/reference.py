"""Reference cases, random problems, and calculations that share no code with the package."""

import csv
import math
from pathlib import Path

from hypothesis import strategies as st

import mecopt

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"
GENERAL_CASES = ROOT / "tests" / "general-cases"
WIDER_CASES = ROOT / "tests" / "wider-cases"
FRAME_CASES = ROOT / "tests" / "frame-cases"


def _optima(folder):
    """By case. An infeasible one's is infinite."""
    with (folder / "optima.csv").open() as file:
        rows = csv.DictReader(file)
        return {row["case"]: float(row["objective"].replace("infeasible", "inf")) for row in rows}


OPTIMA, GENERAL_OPTIMA = _optima(CASES), _optima(GENERAL_CASES)
PARTIAL_OPTIMA = {
    name: optimum
    for name, optimum in _optima(WIDER_CASES).items()
    if name.startswith(("split-", "budget-"))
}
WIDER_OPTIMA = {n: value for n, value in _optima(WIDER_CASES).items() if n not in PARTIAL_OPTIMA}
FRAME_OPTIMA = _optima(FRAME_CASES)
SOLVABLE_PARTIAL_CASES = [name for name, optimum in PARTIAL_OPTIMA.items() if optimum < math.inf]
SOLVABLE_GENERAL_CASES = [name for name, optimum in GENERAL_OPTIMA.items() if optimum < math.inf]


def case(name):
    return mecopt.load(CASES / f"{name}.json")


def general_case(name):
    return mecopt.load(GENERAL_CASES / f"{name}.json")


def wider_case(name):
    return mecopt.load(WIDER_CASES / f"{name}.json")


def frame_case(name):
    return mecopt.load(FRAME_CASES / f"{name}.json")


def cases_up_to(tasks):
    return [name for name in OPTIMA if len(case(name)) <= tasks]


def makespan(order, send, run):
    radio = server = 0
    for task in order:
        radio += send[task]
        server = max(server, radio) + run[task]
    return server


def objective_from_rows(problem, rows):
    """Replay a result's rows from their powers and frequencies, with the paper's formulas."""
    channel, devices = problem.channel, {device.name: device for device in problem.devices}
    parallel = channel.access == "fdma"
    busy_until, server, cost = {}, 0.0, 0.0
    for row in rows:
        task, device = problem.names.index(row["name"]), devices[row["device"]]
        bits, cycles = problem.bits[task], problem.cycles[task]
        if row["local"]:
            assert row["frequency"] <= device.cpu_speed
            machine, time = ("cpu", device.name), cycles and cycles / row["frequency"]
            energy = device.capacitance * row["frequency"] ** 2 * cycles
        else:
            assert 0 <= row["power"] <= device.max_power
            share = (device.bandwidth_share or 1 / len(devices)) if parallel else 1
            gain = device.gain or channel.reference_gain * (
                (channel.reference_distance / device.distance) ** channel.path_loss_exponent
            )
            band = share * channel.bandwidth
            snr = gain * row["power"] / (channel.noise_density * band)
            machine = ("radio", device.name if parallel else "")
            time = bits and bits / (band * math.log1p(snr) / math.log(2))
            energy = row["power"] * time
        busy_until[machine] = busy_until.get(machine, 0.0) + time
        if not row["local"]:
            server = max(server, busy_until[machine]) + cycles / problem.server_speed
        cost += (problem.eta if device.eta is None else device.eta) * energy
    return max(server, *busy_until.values()) + cost


def magnitudes(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


@st.composite
def problems(draw, most_tasks=6, access=("tdma",), local=False):
    """Problems across many orders of magnitude, with ties and zeros."""
    count = draw(st.integers(1, most_tasks))
    scale = draw(magnitudes(-2, 5))
    sizes = st.sampled_from([0, 500, 1000]) | st.floats(1, 2000) | magnitudes(0, 6)
    loads = draw(
        st.sampled_from([st.just(800), st.floats(750, 850), st.floats(1, 1600) | st.just(0)])
    )
    etas = st.just(0) | st.just(100) | magnitudes(-3, 8)
    devices = [
        mecopt.Device(
            f"D{u}",
            distance=draw(st.just(100) | magnitudes(0.5, 3.3)),
            max_power=draw(st.sampled_from([0.1, 0.01, 1.0])),
            eta=draw(st.none() | etas),
            cpu_speed=draw(st.none() | magnitudes(7, 9.9)) if local else None,
            capacitance=draw(st.just(0) | magnitudes(-30, -26)) if local else 1e-27,
        )
        for u in range(draw(st.sampled_from([1, 1, 2, 3])))
    ]
    return mecopt.Problem(
        [scale * draw(sizes) for _ in range(count)],
        [draw(loads) for _ in range(count)],
        device=[draw(st.integers(0, len(devices) - 1)) for _ in range(count)],
        devices=devices,
        channel=mecopt.Channel(access=draw(st.sampled_from(access))),
        eta=draw(etas),
        server_speed=draw(st.just(1e9) | magnitudes(7, 12)),
    )


ANY_KIND = {"access": ("tdma", "fdma"), "local": True}
