"""The built-in strategies, one file each. Importing this package registers them, in this order."""

from importlib import import_module

for _module in (
    "branch_and_bound",
    "exhaustive",
    "minlp",
    "relaxation",
    "alternating",
    "johnson",
    "random",
    "all_local",
    "all_offload",
    "greedy",
    "heft",
    "coordinate_descent",
    "annealing",
    "genetic",
    "swarm",
    "online_greedy",
):
    import_module(f"{__name__}.{_module}")
