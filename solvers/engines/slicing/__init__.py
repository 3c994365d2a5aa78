"""Engines that prove the optimum under slices."""
