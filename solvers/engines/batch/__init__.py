"""Batches of plans, each scored at its best continuous decisions.

`plans` is the way in. It picks a kernel, and only that one is compiled: `classic` for format 1,
`separable` for one task a device under slices, and `general` for the rest. `violations` says how
far a plan is from its deadlines and limits. `given` and `pinned` score plans that bring their
powers.
"""
