"""`solve_model`: one of our formulations, solved after a user has changed it.

`solve` is the way in. `adapters` says what differs between the formulations, and `changes` finds
what the user did. `refinement` then solves, simulates the solution, and puts the evaluator's
numbers to the `feasibility_check`. Until they pass, it adds rows and solves again: cuts of the
outer approximation, margins, or those of `tightening`. `duals` prices the rows at the end.
"""
