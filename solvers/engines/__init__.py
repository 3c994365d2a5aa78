"""Compiled work. Each folder imports only from those before it here.

    core         what the engines share
    online       tasks placed as they arrive, by a policy
    convex       the best continuous decisions for given places and order
    batch        many plans at once
    heuristics   schedules without a bound
    minlp        the Pyomo models, by a general solver
    exact        proofs under queues, and for task graphs
    slicing      proofs under slices

`registry` chooses among the last two, and `search` runs the one chosen, after any `reductions`.
"""
