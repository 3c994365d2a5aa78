"""Keep ten queues stable within a mean power, by solving one frame for each step, as LyDROO does.

This is Lyapunov's drift plus penalty: a bit is worth more the longer its queue, and a joule costs
more the further its device is over its allowance.
"""

import numpy as np

import mecopt

COUNT, STEPS = 10, 500
MEAN_ARRIVAL, ALLOWANCE = 2.5e6, 0.08  # bits and joules, for each device and step
PRIORITY, ENERGY_SCALE = 20 * np.resize([1, 1.5], COUNT), 1000

random = np.random.default_rng(0)
frame = mecopt.generate(COUNT, family="backlogs")
mean_gain = frame.channel.gain_at(np.linspace(120, 255, COUNT))
queue, debt, spent = np.zeros((3, COUNT))

for _ in range(STEPS):
    queue += random.exponential(MEAN_ARRIVAL, COUNT)
    frame = frame.replace(
        gain=mean_gain * random.exponential(1, COUNT),
        backlog=queue,
        weight=(queue / 1e6 + PRIORITY) / 1e6,
        eta=debt,
    )
    result = mecopt.solve(frame)
    assert result.status == "optimal"
    queue -= result.timeline.bits
    debt = np.maximum(debt + ENERGY_SCALE * (result.timeline.energy - ALLOWANCE), 0)
    spent += result.timeline.energy

print(f"after {STEPS} steps, the longest queue has {queue.max() / 1e6:.1f} Mbit")
print(f"the hungriest device draws {spent.max() / STEPS:.3f} W, of the {ALLOWANCE} W allowed")
