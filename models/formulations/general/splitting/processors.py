"""How long the two parts of a divisible task run, and what the one on its device costs."""

from mecopt.models.formulations.algebra import Model, Relation, mark_nonconvex
from mecopt.models.formulations.general.horizon import Data
from mecopt.models.formulations.general.pace import PART_CUSHION, typical_part_run
from mecopt.models.formulations.general.splitting.fractions import on_cpu


def add_split_servers(model: Model, data: Data) -> None:
    """The part that is sent runs at its server's speed, or at its slice's."""
    if not data.has_splits:
        return
    tasks = data.tasks
    route = {(i, s): tasks[i].routes[s] for i, s in model.divisible_routes}

    @model.Constraint(list(route))
    def part_within_server_speed(m: Model, i: str, s: str) -> Relation:
        """r_is ≥ W_i λ_is / f_s"""
        return m.run_time[i, s] >= route[i, s].cycles / route[i, s].speed * m.fraction[i, s]

    @model.Constraint([r for r in route if route[r].cycles and data.problem.sharing == "slices"])
    def part_runs_on_its_slice(m: Model, i: str, s: str) -> Relation:
        """W_i λ_is ≤ f_us r_is  ∀ u, s, i of u: not convex"""
        done = m.slice_speed[tasks[i].device, s] * m.run_time[i, s]
        return route[i, s].cycles * m.fraction[i, s] <= done

    mark_nonconvex(model, model.part_runs_on_its_slice)


def add_split_cpus(model: Model, data: Data) -> None:
    """The part that is kept costs κ W³ / t², as a whole task does."""
    if not data.has_splits:
        return
    tasks = data.tasks
    kept = [i for i in model.divisible if i in model.local_cycles]

    @model.Constraint(kept)
    def keeps_its_part(m: Model, i: str) -> Relation:
        """W_i^local = W_i μ_i: if divisible"""
        return m.local_cycles[i] == tasks[i].cycles * m.kept[i]

    @model.Constraint(kept)
    def computes_part_no_slower(m: Model, i: str) -> Relation:
        """t_i ≤ t_i^max (l_i + m_i): if divisible"""
        return m.local_time[i] <= tasks[i].most_local * on_cpu(m, i)

    @model.Constraint([i for i in kept if tasks[i].min_cpu_speed])
    def part_above_speed_floor(m: Model, i: str) -> Relation:
        """t_i ≤ W_i^local / φ_u^min  ∀ u, i of u: if divisible"""
        return m.local_time[i] <= m.local_cycles[i] / tasks[i].min_cpu_speed

    @model.Constraint([i for i in kept if tasks[i].capacitance and not tasks[i].has_fixed_cpu])
    def pays_for_computing_part(m: Model, i: str) -> Relation:
        """E_i^local ≥ κ_u (W_i^local)³ / t_i²  ∀ u, i of u: if divisible"""
        t = m.local_time[i] + PART_CUSHION * typical_part_run(tasks[i])[0]
        # SCIP would multiply t**2 out, lose the cushion's square, and rule out an empty part.
        return m.local_energy[i] >= tasks[i].capacitance * m.local_cycles[i] ** 3 * t**-2
