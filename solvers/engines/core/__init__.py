"""What the engines share. Look here before you write a search, an ascent or a simulation.

The data are `instance` and `modes`, and the best so far is the `incumbent`. `simulation` costs a
plan, and `best_response` or `slice_response` a task at given prices. `task_bound` and `load_bound`
hold for whole classes of problems. `dual_ascent` and `annealing` take an engine's own function or
moves.
"""
