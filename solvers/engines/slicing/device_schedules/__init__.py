"""Slices with several tasks a device. At given prices, each picks a bundle: a plan of its own.

`desk` holds the data. `costing` has the convex solver cost the bundles that `trials` makes up and
`listing` walks through. `fluid` bounds a device that has too many to list. `mixing` tunes the
prices and rounds, `tree` branches on the listed bundles, and `search` drives them all.
"""
