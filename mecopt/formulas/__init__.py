"""A model as maths: `reading` finds its lines, `typesetting` writes them, and `export` the .nl."""
