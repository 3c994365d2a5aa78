"""A policy as the function of a strategy. It may be a function, a callable object, or a class."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from mecopt.models.problem import Problem
from mecopt.solvers.contract import clock
from mecopt.solvers.contract.options import COMMON_OPTIONS, Options
from mecopt.solvers.contract.result import Solution
from mecopt.solvers.engines.online.runner import run_policy

_LEADING = [inspect.Parameter(n, inspect.Parameter.POSITIONAL_ONLY) for n in ("_problem", "_run")]


class PolicyStrategy:
    """Its own options are the parameters with defaults: of the call, and of a class's constructor.

    One that is named like an option of every strategy, such as `seed`, is given the run's.
    """

    __wrapped__: Any

    def __init__(self, policy: Callable[..., Any]) -> None:
        functools.update_wrapper(self, policy, ("__module__", "__doc__"), ())

    def _parameters(self) -> list[list[inspect.Parameter]]:
        policy, is_class = self.__wrapped__, inspect.isclass(self.__wrapped__)
        # A network of PyTorch's passes its arguments on to `forward`.
        call = getattr(policy, "forward", policy.__call__ if is_class else policy)
        made = list(inspect.signature(policy).parameters.values()) if is_class else []
        called = list(inspect.signature(call).parameters.values())[2 + is_class :]
        return [[p for p in some if p.default is not p.empty] for some in (made, called)]

    @property
    def __signature__(self) -> inspect.Signature:
        own = {p.name: p.replace(kind=p.KEYWORD_ONLY) for some in self._parameters() for p in some}
        return inspect.Signature([*_LEADING, *(own[n] for n in own if n not in COMMON_OPTIONS)])

    def __call__(self, problem: Problem, options: Options, /, **own: Any) -> Solution:
        """One run."""
        own |= {name: getattr(options, name) for name in COMMON_OPTIONS}
        made, called = ({p.name: own[p.name] for p in some} for some in self._parameters())
        if inspect.isclass(policy := self.__wrapped__):
            # Loading a network takes long, so one that can be reset serves a request's later runs.
            kept = options._kept if hasattr(policy, "reset") else {}
            if "policy" not in kept:
                with clock.paused():
                    kept["policy"] = policy(**made)
            policy = kept["policy"]
        if reset := getattr(getattr(policy, "__self__", policy), "reset", None):
            reset(options.seed)
        return run_policy(
            problem, options, functools.partial(policy, **called) if called else policy
        )
