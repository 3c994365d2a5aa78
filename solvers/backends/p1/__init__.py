"""What general solvers need for our own formulations of P1.

precision             refuses numbers that their tolerances would lose
outer_approximation   tangent cuts under the positional P1's energies
chords                a convex relaxation of splits under slices
rounding              the big-M P1's relaxation, and plans near its solution
solution              a schedule from a solver's point, within every deadline and budget
infeasibility         a proof that some tasks cannot all be run
"""
