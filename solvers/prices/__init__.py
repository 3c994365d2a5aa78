"""The closed form, the bounds and the searches, on plain arrays and compiled with numba."""
