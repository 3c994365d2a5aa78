"""No solver is taken at its word.

`violations` measures a point against the model's rows, and `checked_solve` solves until one passes.
"""
