"""Finding a strategy by its name, and running it on a problem."""
