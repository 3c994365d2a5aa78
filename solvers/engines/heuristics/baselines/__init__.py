"""The stock baselines: textbook methods that choose places and an order, and nothing else.

`trials` scores their plans within a budget, after `mending` has repaired them. `rules` has the
fixed plans, `insertion` the greedy method, `cooling` annealing, and `populations` pymoo's methods.
`limits` has their options.
"""
