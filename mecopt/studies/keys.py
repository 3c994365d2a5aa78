"""The keys under which finished work is stored, so that a later run can go on from it."""

from mecopt.hashing import digest, request_key, source_key
from mecopt.solvers.contract.registry import DEFAULT_STRATEGY
from mecopt.solvers.running.run import Request
from mecopt.studies.outcomes import PRICE_BOUND
from mecopt.studies.plan import Plan

RESUME = "Finished work is stored: run the same command again to go on."


def request_keys(plan: Plan) -> tuple[dict[str, Request], list[dict[str, tuple[str, str]]]]:
    """The requests by label; and by point and strategy, its label and its key in the store."""
    requests, hashes, key_of, ours = dict[str, Request](), dict[int, str](), [], source_key()
    for point, asked, _ in plan.combinations:
        labels, identity = {}, point.identity()
        for spec, request in asked.items():
            label = hashes[id(request)] = hashes.get(id(request)) or request_key(request)
            labels[spec], requests[label] = label, request
        keys = {
            spec: (each, digest(ours, identity, plan.seed, each)) for spec, each in labels.items()
        }
        # The default strategy starts from the price bound, so it need not be computed twice.
        if not any(spec.strip() == DEFAULT_STRATEGY for spec in asked):
            keys[PRICE_BOUND] = PRICE_BOUND, digest(ours, identity, plan.seed, plan.time_limit)
        key_of.append(keys)
    return requests, key_of
