"""Scaling a model in SI units, so that a solver's absolute tolerances suit it.

`typical_sizes` finds the sizes, and `scaled_copy` writes the model in them. `factoring` does so
inside nonlinear terms.
"""
