"""Solver backends: any Pyomo model in, values out.

The solvers are `ipopt`, `scip`, and through `by_name` any other that Pyomo knows. Each returns an
`outcome`. A model passes through the folders in this order:

    reading       the model in standard form; what no solver could carry is refused by name
    scaling       a typical size for each variable and row, and a copy in those units
    derivatives   gradients and Hessians, for Ipopt alone
    feasibility   the solver's point is checked against the rows, and solved again if it fails

Only `p1` knows the rows of our own formulations. `arguments`, `availability`, `option_files` and
`silence` prepare a solver's run.

Nothing is imported here, so that `availability` and `silence` load without Pyomo.
"""
