"""Tables as people keep them: CSV, TSV, xlsx and DataFrames."""
