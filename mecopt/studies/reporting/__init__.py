"""A study's report. `writing` makes its files, and `redrawing` makes them again, after `reading`.

Its numbers: `measures`, `rows`, `means`, `series` and `statistics`. Its words: `axes`, `labels` and
`captions`. Its figures and table: a `panel` with its `x_axis`, `ticks` and `marks`; `curves`,
`gaps` and `paper_table`. `plotting` draws one on the user's own axes.
"""
