"""Solver backends: any Pyomo model in, values out."""
