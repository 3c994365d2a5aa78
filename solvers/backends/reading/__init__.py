"""Reading a Pyomo model into `standard_form`.

`components`, `expressions`, `variables` and `units` each read one part, and refuse by name what no
solver would carry.
"""
