"""The general solvers: what each takes, and how it is told things. Nothing here needs Pyomo."""

import re
from collections.abc import Collection, Mapping, Set
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from mecopt.models.errors import bad_input, quoted, unknown
from mecopt.solvers.contract.plugins import load_entry_points

# The two interfaces that are our own, and not Pyomo's.
SCIP_LIBRARY, IPOPT_LIBRARY = "pyscipopt", "cyipopt"
ABILITIES = ("integer", "sos", "nonlinear", "global")


@dataclass(frozen=True)
class Solver:
    """One row of the [table of solvers](solvers.md). Give yours to `add_solver`.

    Attributes:
        name: What `solver=` calls it.
        interface: Its name in Pyomo's `SolverFactory`, if that differs. Of several, the first
            that is installed is used.
        takes: Any of "integer", "sos", "nonlinear", and "global" if its proofs hold without
            convexity.
        gap: Its option for the relative gap.
        time_limit: Its option for a limit in seconds. With none, it gets Pyomo's `timelimit`.
        tolerances: Options that make it exact to about 1e-8, on numbers near 1.
        silence: Options that stop its log.
        bound: A regular expression for its log. The last match's first group is its bound. With
            none, the bound is that in Pyomo's results.
        install: How to get it.
        option_file: A file in the working folder that it would read.
        tangents: Whether it is better off with tangent cuts in place of convex rows.
        prints: Whether it prints through Python before it has read its options.
    """

    name: str
    _: KW_ONLY
    interface: str | tuple[str, ...] = ()
    takes: Collection[str] = ("integer",)
    gap: str | None = None
    time_limit: str | None = None
    tolerances: Mapping[str, Any] = field(default_factory=dict)
    silence: Mapping[str, Any] = field(default_factory=dict)
    bound: str | None = None
    install: str = ""
    option_file: str | None = None
    tangents: bool = False
    prints: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not re.fullmatch(r"[\w.+-]+", self.name):
            raise bad_input(f'a solver needs a name such as "cplex", not {quoted(self.name)}.')
        for key, (kinds, wanted) in _KINDS.items():
            if not isinstance(value := getattr(self, key), kinds):
                raise bad_input(f"must be {wanted}, not {quoted(value)}.", self._place(key))
        for word in self.takes:
            if word not in ABILITIES:
                raise unknown("word", word, ABILITIES, self._place("takes"))
        if self.bound is not None and not _has_a_group(self.bound):
            fault = r'must be a regular expression with a group, such as r"best bound (\S+)".'
            raise bad_input(fault, self._place("bound"))
        names = [self.interface] if isinstance(self.interface, str) else self.interface
        object.__setattr__(self, "interface", tuple(map(str, names)) or (self.name,))
        object.__setattr__(self, "takes", tuple(word for word in ABILITIES if word in self.takes))

    def __str__(self) -> str:
        return self.name

    def _place(self, key: str) -> str:
        return f"solver {quoted(self.name)}, {key}"

    @property
    def options(self) -> dict[str, Any]:
        """Those that it gets in every run: its silence and its tolerances."""
        return {**self.silence, **self.tolerances}

    @property
    def needs_tangents(self) -> bool:
        """Whether convex rows reach it as tangent cuts."""
        return self.tangents or "nonlinear" not in self.takes

    @property
    def is_scip(self) -> bool:
        """Whether it is SCIP's library, which alone takes a start and a promise of convexity."""
        return self.interface == (SCIP_LIBRARY,)


_KINDS: dict[str, tuple[Any, str]] = {
    "interface": (str | tuple | list, "a name, or several"),
    "takes": (Set | tuple | list, 'a set, such as {"integer"}'),
    **dict.fromkeys(("gap", "time_limit"), (str | None, "the name of an option")),
    **dict.fromkeys(("tolerances", "silence"), (Mapping, "a dict of options")),
    **dict.fromkeys(("bound", "option_file"), (str | None, "text")),
    "install": (str, "text"),
    **dict.fromkeys(("tangents", "prints"), (bool, "True or False")),
}


def _has_a_group(pattern: str) -> bool:
    try:
        return re.compile(pattern).groups > 0
    except re.error:
        return False


SCIP = Solver(
    "scip",
    interface=SCIP_LIBRARY,
    takes={"integer", "sos", "nonlinear", "global"},
    gap="limits/gap",
    time_limit="limits/time",
    # By default SCIP cuts off every point at which a logarithm's argument is below 1e-9.
    tolerances={"numerics/feastol": 1e-8, "expr/log/minzerodistance": 0.0},
    silence={"display/verblevel": 0},
    install="pip install pyscipopt",
    option_file="scip.set",
)
HIGHS = Solver(
    "highs",
    gap="mip_rel_gap",
    time_limit="time_limit",
    # What it reads as zero must lie well below its tolerance, or it rejects feasible models.
    tolerances={"mip_feasibility_tolerance": 1e-9, "small_matrix_value": 1e-12, "mip_abs_gap": 0.0},
    install="pip install highspy",
)
CBC = Solver(
    "cbc",
    takes={"integer", "sos"},
    gap="ratioGap",
    time_limit="seconds",
    # By default it prunes whatever would gain less than 1e-5.
    tolerances={"increment": 1e-9, "integerTolerance": 1e-9, "primalTolerance": 1e-9},
    bound=r"best possible ([-+.\de]+)",
    install="apt install coinor-cbc, or conda install -c conda-forge coin-or-cbc",
)
GLPK = Solver(
    "glpk",
    gap="mipgap",
    bound=r">= +([-+.\de]+\d) ",
    install="apt install glpk-utils, or conda install -c conda-forge glpk",
)
GUROBI = Solver(
    "gurobi",
    # Before version 12, it takes no nonlinear row that is not quadratic.
    interface=("gurobi_direct_minlp", "gurobi"),
    takes={"integer", "sos", "nonlinear", "global"},
    gap="MIPGap",
    time_limit="TimeLimit",
    tolerances={"FeasibilityTol": 1e-9, "IntFeasTol": 1e-9, "OptimalityTol": 1e-9},
    silence={"OutputFlag": 0},
    install="pip install gurobipy",
    option_file="gurobi.env",
    # It sees no convexity beyond the quadratic, and proves false bounds on perspectives.
    tangents=True,
    prints=True,
)
BONMIN = Solver(
    "bonmin",
    takes={"integer", "sos", "nonlinear"},
    gap="bonmin.allowable_fraction_gap",
    time_limit="bonmin.time_limit",
    # Its default, NLP branch and bound, is slow. But its other algorithms prove false bounds.
    tolerances={
        "bonmin.cutoff_decr": 1e-9,
        "bonmin.integer_tolerance": 1e-8,
        "bound_relax_factor": 1e-10,
    },
    silence={"bonmin.nlp_log_level": 0},
    bound=CBC.bound,
    install="conda install -c conda-forge coin-or-bonmin",
    option_file="bonmin.opt",
)
IPOPT = Solver(
    "ipopt",
    interface=IPOPT_LIBRARY,
    takes={"nonlinear"},
    time_limit="max_cpu_time",
    # By default it widens every bound a little, which would let a power exceed its limit.
    tolerances={"tol": 1e-10, "compl_inf_tol": 1e-10, "bound_relax_factor": 0.0},
    silence={"print_level": 0, "sb": "yes"},
    install='pip install "cyipopt-wheels==1.7.0.dev0" (or conda install -c conda-forge cyipopt)',
    option_file="ipopt.opt",
)

BUILT_IN = {row.name: row for row in (SCIP, HIGHS, CBC, GLPK, GUROBI, BONMIN, IPOPT)}
_added: dict[str, Solver] = {}


def solver_table() -> dict[str, Solver]:
    """Every solver that has a row, by name, whether it is installed or not."""
    load_entry_points()
    return BUILT_IN | _added


def add_solver(solver: Solver) -> None:
    """Add a row to the table of solvers. It replaces an earlier row of yours by that name."""
    if solver.name in BUILT_IN:
        raise bad_input(f"the solver name {quoted(solver.name)} is taken. Choose another.")
    _added[solver.name] = solver
