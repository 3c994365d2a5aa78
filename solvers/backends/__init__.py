"""Solver backends: any Pyomo model in, values out.

Each solver has a row in the `table`, and `dispatch` runs it: `ipopt`, `scip`, or through `by_name`
any other that Pyomo knows. Each returns an `outcome`. A model passes through these folders:

    reading       the model in standard form; what no solver could carry is refused by name
    scaling       a typical size for each variable and row, and a copy in those units
    derivatives   gradients and Hessians, for Ipopt alone
    feasibility   the solver's point is checked against the rows, and solved again if it fails

Only `p1` knows the rows of our own formulations. `arguments`, `availability`, `option_files` and
`silence` prepare a solver's run.

Nothing is imported here, so that `table`, `availability` and `silence` load without Pyomo.
"""
