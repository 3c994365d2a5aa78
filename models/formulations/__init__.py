"""The problem in Pyomo: P1 in parts, P2 and P3."""
