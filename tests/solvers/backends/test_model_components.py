"""Each component and domain reaches the solver as it was meant, or is refused by its name."""

import math

import pyomo.environ as pyo
import pytest
from pyomo import dae, gdp, mpec, network
from pyomo.core.base.block import BlockData, declare_custom_block
from pyomo.core.base.component import ModelComponentFactory
from small_models import BOTH, IPOPT, SCIP, highs, near, parameter

import mecopt
from mecopt.solvers.backends.reading.standard_form import to_standard_form


def disjunction(m):
    m.part = gdp.Disjunction(expr=[[m.x >= 4], [m.y >= 5]])
    return "gdp.bigm", {}, 5


def logic(m):
    m.high = pyo.BooleanVar()
    m.pick = pyo.Var(domain=pyo.Binary)
    m.high.associate_binary_var(m.pick)
    m.link = pyo.Constraint(expr=m.x >= 4 * m.pick)
    m.part = pyo.LogicalConstraint(expr=m.high.equivalent_to(True))
    return "contrib.logical_to_disjunctive", {}, 5


def complementarity(m):
    m.least = pyo.Constraint(expr=m.x + 2 * m.y >= 6)
    m.part = mpec.Complementarity(expr=mpec.complements(m.x <= 3, m.y <= 3))
    return "mpec.simple_nonlinear", {}, 4


def arc(m):
    m.a, m.b = network.Port(initialize={"v": m.x}), network.Port(initialize={"v": m.y})
    m.x.setlb(3)
    m.part = network.Arc(source=m.a, destination=m.b)
    return "network.expand_arcs", {}, 6


def derivative(m):
    m.part = dae.ContinuousSet(bounds=(0, 3))
    m.z = pyo.Var(m.part)
    m.dz = dae.DerivativeVar(m.z)
    m.z[0].fix(1)
    m.grows = pyo.Constraint(m.part, rule=lambda m, t: m.dz[t] == 2)
    m.area = dae.Integral(m.part, rule=lambda m, t: m.z[t])
    m.ends = pyo.Constraint(expr=m.x + m.y >= m.area)
    return "dae.finite_difference", {"nfe": 3}, 12


@pytest.mark.parametrize("add", [disjunction, logic, complementarity, arc, derivative])
def test_a_component_is_refused_with_a_cure_that_works(m, add):
    cure, settings, optimum = add(m)
    with pytest.raises(mecopt.UnsupportedError, match=f"part.*{cure}"):
        SCIP(m)
    pyo.TransformationFactory(cure).apply_to(m, **settings)
    assert SCIP(m).objective == near(optimum)


@pytest.mark.parametrize("add", [disjunction, logic, complementarity, arc, derivative])
def test_nothing_in_a_deactivated_block_counts(m, add):
    m.off = pyo.Block()
    m.off.x, m.off.y = pyo.Var(bounds=(math.pi, 10)), pyo.Var(bounds=(2, 1))
    add(m.off)
    m.off.row = pyo.Constraint(expr=math.nan * m.x >= 4)
    m.off.deactivate()
    assert SCIP(m).objective == near(2)


def test_a_component_of_an_unknown_type_is_refused(m):
    @declare_custom_block("Gadget", new_ctype=True)
    class GadgetData(BlockData):
        pass

    m.mine = globals()["Gadget"]()
    m.mine.row = pyo.Constraint(expr=m.x >= 4)
    with pytest.raises(mecopt.UnsupportedError, match=r"mine.*Gadget"):
        to_standard_form(m)


@pytest.mark.parametrize("kind", ["Disjunct", "IntervalVar", "SequenceVar"])
def test_other_components_are_refused(m, kind):
    m.part = ModelComponentFactory.get_class(kind)()
    with pytest.raises(mecopt.UnsupportedError, match=f"part.*{kind}"):
        to_standard_form(m)


@pytest.mark.parametrize("form", ["mpec.nl", "mpec.standard_form"])
def test_a_complementarity_left_for_another_solver_is_refused(m, form):
    complementarity(m)
    pyo.TransformationFactory(form).apply_to(m)
    with pytest.raises(mecopt.UnsupportedError, match=r"part.*simple_nonlinear"):
        to_standard_form(m)


def test_a_boolean_fixed_without_its_binary_is_refused(m):
    m.high, m.pick = pyo.BooleanVar(), pyo.Var(domain=pyo.Binary)
    m.high.associate_binary_var(m.pick)
    m.high.fix(True)
    with pytest.raises(mecopt.UnsupportedError, match="high"):
        to_standard_form(m)


@pytest.mark.parametrize("form", ["SOS2", "CC", "DCC", "INC", "MC", "LOG", "BIGM_BIN"])
def test_piecewise(m, form):
    m.x.bounds = (1, 5)
    m.curve = pyo.Piecewise(
        m.y,
        m.x,
        pw_pts=[1, 2, 3, 4, 5],
        f_rule=[9, 4, 8, 1.5, 7],
        pw_constr_type="EQ",
        pw_repn=form,
    )
    m.cap = pyo.Constraint(expr=m.x <= 3.5)
    if form == "BIGM_BIN":
        with pytest.raises(mecopt.UnsupportedError, match=r"curve.*SOS2"):
            SCIP(m)
    else:
        assert SCIP(m).objective == near(6)


def test_an_ordered_set_goes_by_its_weights(m):
    m.z = pyo.Var(range(3), bounds=(0, 1))
    m.cost.set_value(-3 * m.z[0] - m.z[1] - 2 * m.z[2])
    m.pair = pyo.SOSConstraint(var=m.z, weights={0: 2e-12, 1: 1e-12, 2: 3e-12}, sos=2)
    assert SCIP(m).objective == near(-5)
    for solve in (IPOPT, highs):
        with pytest.raises(mecopt.UnsupportedError, match=r"pair.*SOS"):
            solve(m)
    m.sosno = pyo.Suffix()
    m.sosno[m.x] = 1
    with pytest.raises(mecopt.UnsupportedError, match="sosno"):
        to_standard_form(m)


@pytest.mark.parametrize(
    "domain",
    [
        lambda: pyo.Set(initialize=[1, 2, 8]),
        lambda: pyo.Set(initialize=[0.5, 1.5]),
        lambda: pyo.Set(initialize=["a", "b"]),
        lambda: pyo.Set(initialize=[]),
        lambda: pyo.RangeSet(0, 10, 2),
        lambda: pyo.RangeSet(0, 0) | pyo.RangeSet(2, 3, 0),
        lambda: pyo.RangeSet(0, 3) | pyo.RangeSet(5, 6),
        lambda: pyo.RangeSet(0, 9) - pyo.RangeSet(4, 4),
        lambda: pyo.Integers - pyo.RangeSet(4, 4),
        lambda: pyo.Reals - pyo.RangeSet(4, 5, 0),
    ],
)
def test_a_domain_with_holes_is_refused(m, domain):
    m.levels = domain()
    m.x.domain = m.levels
    with pytest.raises(mecopt.UnsupportedError, match=r'"x".*domain'):
        to_standard_form(m)


@pytest.mark.parametrize("solve", [SCIP, highs])
def test_domains_and_bounds_both_hold(m, solve):
    m.levels = pyo.Set(initialize=[5, 3, 4])
    m.x.domain, m.y.domain = m.levels, pyo.Integers
    m.y.setlb(parameter(m, 2.2))
    assert solve(m).objective == near(6)


@BOTH
@pytest.mark.parametrize("place", ["another model", "a deactivated block"])
def test_a_variable_from_elsewhere_keeps_its_bounds(m, solve, place):
    home = pyo.ConcreteModel()
    home.z = pyo.Var(bounds=(4, 5))
    if place == "a deactivated block":
        m.off = home
        home.deactivate()
    m.row = pyo.Constraint(expr=m.x >= home.z)
    assert solve(m).objective == near(5)
    home.z.fix(3, skip_validation=True)
    with pytest.raises(mecopt.InfeasibleError, match="z"):
        solve(m)


def test_a_variable_that_can_take_no_value_is_infeasible(m):
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0.2, 0.8))
    with pytest.raises(mecopt.InfeasibleError, match='"n"'):
        to_standard_form(m)
    m.n.bounds = (0, 1)
    m.n.fix(0.5, skip_validation=True)
    with pytest.raises(mecopt.InfeasibleError, match='"n"'):
        to_standard_form(m)


@BOTH
def test_a_variable_that_cancels_gets_an_allowed_value(m, solve):
    m.z = pyo.Var(bounds=(4, 5))
    m.cost.set_value(m.x + parameter(m, 0) * m.z)
    assert solve(m).objective == near(pyo.value(m.cost))
    assert 4 <= m.z.value <= 5
