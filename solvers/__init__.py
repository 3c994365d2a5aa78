"""How the problem is solved: strategies, solver backends and compiled kernels."""
