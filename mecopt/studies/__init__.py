"""Studies: many strategies on many random problems, stored as they finish, with a report.

Reading the study file: `plan`, with its `sections`, their `values`, the `sweep`, the
strategies' `options`, and `figures`.
Its problems: `points` draws them, and `own_problems` takes the user's.
Doing it: `running` has workers find the `outcomes` that the `store` lacks.
After it: `results` makes the table, `manifest` says what it holds, and `reporting` draws it.
"""
