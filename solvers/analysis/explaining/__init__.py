"""A result in a few plain sentences, each of them computed."""

from dataclasses import dataclass

from mecopt.models.problem.origin import origin_of
from mecopt.models.quantities.units import readable
from mecopt.solvers.analysis.explaining import flow_shop, general, restricted
from mecopt.solvers.contract.result import Result, since_first_arrival


@dataclass(frozen=True)
class Explanation:
    """Why a schedule looks as it does. Print it for the sentences.

    Attributes:
        sentences: The explanation, one point each.
        bottleneck: "server", "radio" or "CPU". In the paper's model, what most of the delay waits
            for. In others, what gains most from 1 % more speed, and "none" if nothing is seen to.
        gains: By "bandwidth", "server_speed" and "max_power": the seconds by which 1 % more
            lowers the objective, with the same places and order, and the best powers before and
            after. Other models than the paper's add "rate" and "cpu_speed" where devices have
            them. A gain that could not be computed is left out.
    """

    sentences: tuple[str, ...]
    bottleneck: str
    gains: dict[str, float]

    def __str__(self) -> str:
        return "\n".join(self.sentences)


def explain(result: Result) -> Explanation:
    """Say what limits a schedule, why tasks are where they are, and what hardware would buy.

    Of a result from `solve_model` with rows of your own, it says only which of those bind.
    """
    origin = origin_of(result.problem)
    if origin.time and origin.searched is origin.rebased:
        result = since_first_arrival(result)
    method = flow_shop if result.problem.is_classic else general
    sentences, bottleneck, gains = (restricted if result._restriction else method).account(result)
    if origin.constant and result.problem is origin.rebased:
        sentences.insert(
            0, f"Times count from the first arrival, at {readable(origin.time, 's', 15)}."
        )
    return Explanation(tuple(filter(None, sentences)), bottleneck, gains)
