"""Options that a solver would take from a stray file, or leave out, without a word."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mecopt.models.errors import UnsupportedError, quoted
from mecopt.solvers.backends.table import GUROBI, Solver

# These say where the licence is, and nothing of the solve.
_GUROBI_ACCESS = ("cloud", "computeserver", "cs", "license", "server", "token", "wls", "username")


def without_stray_options(solver: Solver) -> dict[str, Any]:
    """Options that undo such a file's. Where none can, the file is refused by name."""
    if solver.option_file is None or not Path(solver.option_file).is_file():
        return {}
    if solver.option_file == GUROBI.option_file:
        own = {*solver.options, solver.gap, solver.time_limit}
        defaults = _gurobis_defaults(Path(solver.option_file))
        return {name: value for name, value in defaults.items() if name not in own}
    # SCIP as a library reads no file.
    if solver.interface[0].endswith(("_direct", "_persistent")):
        return {}
    raise _refusal(solver.name, solver.option_file)


def unknown_options(solver: Solver, names: Iterable[str], log: str) -> list[str]:
    """Those that HiGHS or CBC has passed over. The others fail on one."""
    if not any("highs" in name for name in solver.interface):
        return [name for name in names if re.search(rf"No match for -?{re.escape(name)} ", log)]
    import highspy

    highs = highspy.Highs()
    highs.silent()
    return [name for name in names if highs.getOptionType(name)[0] != highspy.HighsStatus.kOk]


def _gurobis_defaults(file: Path) -> dict[str, Any]:
    lines = (line.split() for line in file.read_text(errors="replace").splitlines())
    names = [words[0] for words in lines if words and not words[0].startswith("#")]
    try:
        import gurobipy
    except ImportError:
        raise _refusal("gurobi", file.name) from None
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
        found = (model.getParamInfo(n) for n in names if not n.lower().startswith(_GUROBI_ACCESS))
        return {info[0]: info[-1] for info in found if info}


def _refusal(solver: str, name: str) -> UnsupportedError:
    return UnsupportedError(
        f"{solver} would take options from the file {quoted(name)} in this folder, and they could "
        "change its answer. Move the file away, and give what you want of it as solver_options."
    )
