"""The engine for the paper's model, with many devices, FDMA and CPUs.

`one_lane` and `general` are its two searches. They drive the kernels from Python, so as to keep to
the time limit. `opening` runs the start of the first for a batch of small problems, in one call.

The bound on one lane is in `cells`, `cell_johnson` and `pairs`. `proving` closes what it leaves
open, by `tree` (with `restarts`, `dominance` and `memo`), by `pyramids`, and by `pivots`.
"""
