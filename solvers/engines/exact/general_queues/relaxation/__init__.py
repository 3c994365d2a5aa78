"""A time-indexed Lagrangian relaxation, with a price for each second of each lane, CPU and server.

Prices are constant on the pieces of a `grid`. `pricing` solves each task's subproblem, `dual` sums
them, and `ascent` maximizes that. `limits` holds whatever the prices.
"""
