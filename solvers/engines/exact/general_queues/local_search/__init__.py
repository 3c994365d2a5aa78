"""Local search for any problem with queues.

`web` holds a plan as linked queues, `timing` plays one task, `laying` builds or plays a whole plan
and `annealing` changes it. `walker` drives those from Python. `starts` has the greedy plans,
`polishing` calls the convex solver, `episodes` decides what to try, and `stage` takes the turns.
"""
