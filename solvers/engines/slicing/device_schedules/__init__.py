"""Slices with several tasks a device. At given prices, each picks a column: a plan of its own.

`pool` holds the data. `costing` has the convex solver cost the columns that `trials` makes up and
`listing` walks through. `fluid` bounds a device that has too many to list. `mixing` tunes the
prices and rounds, `tree` branches on the listed columns, and `search` drives them all.
"""
