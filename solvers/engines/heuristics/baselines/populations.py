"""pymoo's genetic algorithm and particle swarm, on plans.

A row of genes has one for each task with several places, and then, if the order matters, one more
for each task.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.algorithms.soo.nonconvex.pso import PSO
from pymoo.core.crossover import Crossover
from pymoo.core.mutation import Mutation
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.operators.crossover.ox import ox, random_sequence

from mecopt.models.arrays import Floats, Ints
from mecopt.solvers.engines.heuristics.baselines.trials import Trials

_CROSSOVER_RATE = 0.9
_SWAP_RATE = 0.5
# pymoo's 100 rounds of mating, to replace duplicates, would take most of a small problem's time.
_MATING_ROUNDS = 3


class _Plans(Problem):  # type: ignore[misc]
    """`decode` turns the two parts of the genes into picks and orders."""

    def __init__(
        self, trials: Trials, decode: Callable[[Any, Any], tuple[Ints, Ints]], **bounds: float
    ) -> None:
        self.trials, self.decode, self.split = trials, decode, len(trials.movable)
        genes = self.split + len(trials.queue) * trials.order_matters
        super().__init__(n_var=genes, n_obj=1, n_ieq_constr=1, **bounds)

    def _evaluate(self, genes: Any, out: dict[str, Any], *_: Any, **__: Any) -> None:
        trials = self.trials
        picks = np.zeros((len(genes), len(trials.queue)), np.int64)
        picks[:, trials.movable], orders = self.decode(*np.hsplit(genes, [self.split]))
        if not trials.order_matters:
            orders = np.broadcast_to(trials.queue, picks.shape)
        objective, out["G"] = trials.score(orders, trials.places(picks))
        # Plans that break a limit are ranked by their violation alone.
        out["F"] = np.where(np.isfinite(objective), objective, 0.0)


class _Cross(Crossover):  # type: ignore[misc]
    """Uniform crossover of the places, and order crossover (OX) of the order."""

    def _do(self, plans: _Plans, parents: Ints, *_: Any, random_state: Any, **__: Any) -> Ints:
        children, split = parents.copy(), plans.split
        swapped = random_state.random((parents.shape[1], split)) < 0.5
        children[..., :split] = np.where(swapped, parents[::-1, :, :split], parents[..., :split])
        for pair in range(parents.shape[1] if plans.trials.order_matters else 0):
            one, other = parents[:, pair, split:].tolist()
            cut = random_sequence(len(one), random_state=random_state)
            for child, sides in enumerate(((one, other), (other, one))):
                children[child, pair, split:] = ox(*sides, seq=cut, random_state=random_state)
        return children


class _Mutate(Mutation):  # type: ignore[misc]
    """Another place for one task on average, and now and then a swap in the order."""

    def _do(self, plans: _Plans, genes: Ints, *_: Any, random_state: Any, **__: Any) -> Ints:
        genes, trials, split = genes.copy(), plans.trials, plans.split
        counts, shape = trials.counts[trials.movable], (len(genes), split)
        changes = random_state.random(shape) * max(split, 2) < 1
        genes[:, :split] += changes * random_state.integers(1, counts, shape)
        genes[:, :split] %= counts
        if trials.order_matters:
            rows = np.flatnonzero(random_state.random(len(genes)) < _SWAP_RATE)
            here, there = random_state.integers(split, genes.shape[1], (2, len(rows)))
            genes[rows, here], genes[rows, there] = genes[rows, there], genes[rows, here]
        return genes


def _first_keys(trials: Trials, population: int) -> Floats:
    """Random keys. With arrivals or deadlines, every other row is first come, first served."""
    keys = trials.random.random((population, len(trials.queue) * trials.order_matters))
    if trials.order_matters and trials.is_timed:
        keys[::2, trials.queue] = np.sort(keys[::2])
    return keys


def _run(algorithm: Any, plans: _Plans) -> None:
    seed = int(plans.trials.random.integers(2**32))
    algorithm.setup(plans, termination=NoTermination(), seed=seed)
    # It has no offspring left to offer once its population holds about every plan.
    while (offspring := algorithm.ask()) is not None:
        algorithm.evaluator.eval(plans, offspring)
        algorithm.tell(infills=offspring)


def evolve(trials: Trials, population: int) -> None:
    """The genes are picks, and then the order itself."""
    counts = trials.counts[trials.movable]
    picks = trials.random.integers(counts, size=(population, len(counts)))
    first = np.hstack((picks, _first_keys(trials, population).argsort()))
    crossover = _Cross(2, 2, prob=_CROSSOVER_RATE)
    algorithm = GA(population, sampling=first, crossover=crossover, mutation=_Mutate())
    algorithm.mating.n_max_iterations = _MATING_ROUNDS
    _run(algorithm, _Plans(trials, lambda picks, orders: (picks, orders)))


def particle_swarm(trials: Trials, population: int) -> None:
    """The genes lie in [0, 1]: an equal stretch for each place, and then keys to sort by.

    By pymoo's defaults, inertia starts at 0.9 and both accelerations at 2, and they adapt. Speeds
    are limited to 0.2, and the best particle is perturbed in each round.
    """
    counts = trials.counts[trials.movable]

    def decode(spots: Floats, keys: Floats) -> tuple[Ints, Ints]:
        picks = np.minimum(spots * counts, counts - 1).astype(np.int64)
        return picks, keys.argsort(kind="stable")

    spots = trials.random.random((population, len(counts)))
    first = np.hstack((spots, _first_keys(trials, population)))
    _run(PSO(population, sampling=first), _Plans(trials, decode, xl=0.0, xu=1.0))
