"""P1 as Pyomo states it, by a general solver: one search for each formulation.

Each keeps a heuristic's schedule until the solver has a better one. Every bound is the solver's.
"""
