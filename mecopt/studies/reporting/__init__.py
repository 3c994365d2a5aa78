"""A study's report. `writing` makes its files, and `redrawing` makes them again, after `reading`.

Its numbers: `means`, `series` and `statistics`. Its figures and table: `axes`, `curves`, `gaps` and
`paper_table`.
"""
