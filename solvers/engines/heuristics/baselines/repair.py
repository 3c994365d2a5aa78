"""The two repairs that every baseline's plans get. Both change `places` where it stands."""

import math

from mecopt.models.arrays import Ints
from mecopt.solvers.engines.batch.violations import Tally, clear, rush, seat
from mecopt.solvers.engines.core.compiling import inner, kernel
from mecopt.solvers.engines.core.instance import DROPPED, LOCAL, Plant
from mecopt.solvers.engines.core.simulation import processor_of


@inner
def _place_with_room(plant: Plant, tally: Tally, i: int, wanted: int) -> int:
    """The link that is wanted, the device's next with room, its CPU, or else a drop."""
    task = plant.tasks[i]
    device = plant.devices[task.device]
    count = device.stop_link - device.first_link
    for k in range(count):
        link: int = device.first_link + (wanted - device.first_link + k) % count
        s = plant.links[link].server
        if tally.linked[link] or tally.users[s] < plant.servers[s].max_devices:
            return link
    if device.cpu_speed > 0:
        return LOCAL
    return DROPPED if task.penalty < math.inf else wanted


@kernel
def keep_to_seats(plant: Plant, orders: Ints, places: Ints, tally: Tally) -> None:
    """Seat tasks in their order, those that must be sent first, and move on those left out."""
    for row in range(len(orders)):
        clear(tally)
        place = places[row]
        for turn in range(2):
            for i in orders[row]:
                task = plant.tasks[i]
                can_wait = plant.devices[task.device].cpu_speed > 0 or task.penalty < math.inf
                if place[i] >= 0 and can_wait == (turn == 1):
                    place[i] = _place_with_room(plant, tally, i, place[i])
                    if place[i] >= 0:
                        seat(plant, tally, place[i])


@kernel
def drop_late(plant: Plant, orders: Ints, places: Ints, tally: Tally) -> None:
    """Play each plan rushed, and drop each task that has a penalty and would be late."""
    clocks = tally.clocks
    for row in range(len(orders)):
        place = places[row]
        rush(plant, orders[row], place, tally)
        for k in range(len(clocks)):
            clocks[k] = 0.0
        for i in orders[row]:
            if place[i] == DROPPED:
                continue
            task, choice = plant.tasks[i], tally.choices[i]
            lane = plant.devices[task.device].lane
            sent, ready = clocks[lane], task.arrival
            if place[i] != LOCAL:
                sent = max(ready, sent) + choice.send_time
                ready = sent + plant.servers[plant.links[place[i]].server].latency
            processor = processor_of(plant, task.device, place[i])
            end = max(ready, clocks[processor]) + choice.run_time
            if end > task.in_time and task.penalty < math.inf:
                place[i] = DROPPED
            else:
                clocks[lane], clocks[processor] = sent, end
