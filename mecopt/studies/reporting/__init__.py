"""The parts of a report: fair means, axes in words, figures, tables, and reading rows back."""
