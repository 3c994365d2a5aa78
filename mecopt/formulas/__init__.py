"""A model as maths: `reading` finds its lines, and `typesetting` and `fragment` write them.

`export` and `linear_files` write it for other solvers.
"""
