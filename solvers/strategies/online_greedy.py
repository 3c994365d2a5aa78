"""The baseline for online policies."""

from mecopt.solvers.contract.registry import built_in
from mecopt.solvers.engines import online
from mecopt.solvers.engines.online.adapter import PolicyStrategy
from mecopt.solvers.engines.online.decision import Decision, Task
from mecopt.solvers.engines.online.runner import refusal
from mecopt.solvers.engines.online.state import State


def online_greedy(state: State, task: Task) -> Decision:
    """Online: as each task arrives, the decision that adds least to the objective."""

    def merit(decision: Decision) -> tuple[float, bool, float]:
        # A decision that would end in a drop ties with the drop itself.
        return state.cost(task, decision), not decision.drop, state.finish(task, decision)

    return min(state.choices(task), key=merit, default=Decision())


built_in(
    "online-greedy",
    online.SUPPORTS,
    engine=online.NAME,
    refuses=refusal,
    is_baseline=True,
    is_online=True,
)(PolicyStrategy(online_greedy))
