"""Many solves at once, for studies, data sets and `solve_many`.

`batches` cuts the work up, `pools` runs it, and `serialization` sends users' code along.
"""
