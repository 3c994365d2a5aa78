"""A result of a user's model. Our what-ifs would ignore its rows, so none is tried."""

from mecopt.models.errors import printable
from mecopt.solvers.analysis.explaining.wording import MOST_NAMED, joined, listed
from mecopt.solvers.contract.result import Restriction


def binding_rows(restriction: Restriction) -> list[str]:
    """The user's parts of the model, the rows that bind, and their prices."""
    parts, binding = restriction
    sentences = [f"It is from a model with your own {listed(list(parts))}."]
    if binding:
        sentences.append(f"No room is left in {listed(list(binding))}.")
    prices = [f"{price:.4g} for {printable(name)}" for name, price in binding.items() if price]
    if prices:
        sentences.append(
            "With these discrete choices, a unit more in a row's limit changes the objective by "
            f"{joined(prices[:MOST_NAMED])}."
        )
    elif any(price is None for price in binding.values()):
        sentences.append("For shadow prices, give the model a dual suffix before you solve it.")
    sentences.append(
        "What other powers, places or hardware would gain cannot be said: those trials would not "
        "keep to your part of the model."
    )
    return sentences
