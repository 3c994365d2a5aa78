"""A plot, drawn on axes of its own."""

from matplotlib.figure import Figure


def drawn(plot, subject, size=None, layout=None):
    ax = Figure(figsize=size, layout=layout).add_subplot()
    assert plot(subject, ax=ax) is ax
    ax.figure.draw_without_rendering()
    return ax
