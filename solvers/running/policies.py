"""Registering an online policy."""

import inspect
from collections.abc import Callable
from typing import Any, TypeVar

from mecopt.models.errors import bad_input, quoted
from mecopt.solvers.contract.registry import Strategy, add, check_strategy_name
from mecopt.solvers.engines import online
from mecopt.solvers.engines.online.adapter import PolicyStrategy
from mecopt.solvers.engines.online.runner import refusal

_Policy = TypeVar("_Policy", bound=Callable[..., Any])


def policy(name: str) -> Callable[[_Policy], _Policy]:
    """Register a function `(state, task)` that returns a `Decision`, as a strategy.

    It is called once for each task, as that arrives, and sees nothing of later ones. Further
    parameters with defaults become its own options.

    It may also be an object that is called so, or a class of such objects. Its `reset(seed)`, if
    it has one, is called before each run.

    Args:
        name: What `solve`, `compare` and study files call it.
    """
    check_strategy_name(name, "policy")

    def register(decide: _Policy) -> _Policy:
        if not _takes_state_and_task(decide):
            raise bad_input(
                f"the policy {quoted(name)} must be a function of (state, task), or a class with "
                "__call__(self, state, task). Give any other parameter a default."
            )
        add(
            Strategy(
                name, PolicyStrategy(decide), refusal, "none", online.SUPPORTS, online.NAME, True
            )
        )
        return decide

    return register


def _takes_state_and_task(decide: Any) -> bool:
    try:
        if inspect.isclass(decide):
            inspect.signature(decide).bind()
            [call, *_] = (vars(c)["__call__"] for c in decide.__mro__ if "__call__" in vars(c))
            inspect.signature(call).bind(None, None, None)
        else:
            inspect.signature(decide).bind(None, None)
    except (TypeError, ValueError):
        return False
    return True
