"""Local search for any problem with queues.

`graph` holds a plan as linked queues, `timing` simulates one task, `laying` builds or simulates a
whole plan and `annealing` changes it. `annealer` drives those from Python. `starts` has the greedy
plans, `polishing` calls the convex solver, `episodes` decides what to try, and `stage` takes the
turns.
"""
