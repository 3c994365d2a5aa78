"""Problems and results as tables of text, and those as HTML and LaTeX."""
