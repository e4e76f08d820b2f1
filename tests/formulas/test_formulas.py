"""The tape, derivatives and interval bounds, on random formulas against NumPy."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from tauleap.formulas import (
    OPERATIONS,
    TIME,
    UNTIL,
    apply,
    ceilings,
    evaluate,
    gradient,
    number,
    symbol,
    walk,
)
from tauleap.kernels import tape
from tauleap.simulation.assembler import Assembler

UNARY = ["sqrt", "exp", "log", "sin", "cos", "atan", "factorial", "abs", "floor", "not"]
BINARY = [op for op in OPERATIONS if op not in (*UNARY, "where") and not op.endswith(("_cdf", "_quantile"))]
leaves = st.sampled_from([TIME, TIME, symbol("x"), symbol("y"), *map(number, [-2, 0.5, 1.7, 3])])
formulas = st.recursive(
    leaves,
    lambda inner: st.one_of(
        st.builds(apply, st.sampled_from(UNARY), inner),
        st.builds(apply, st.sampled_from(BINARY), inner, inner),
        st.builds(apply, st.just("where"), inner, inner, inner),
    ),
    max_leaves=6,
)
POINT = {"x": 1.31, "y": 0.43, TIME.name: 0.77}
many = settings(derandomize=True, max_examples=400, deadline=None)


def tame(formula, values):
    return all(np.all(np.abs(value) < 1e3) for value in evaluate(walk([formula]), values))


@many
@given(formulas)
def test_the_tape_agrees_with_numpy(formula):
    assembler = Assembler(POINT)
    code = assembler.take(assembler.add([formula]))
    out = np.empty(1)
    tape.evaluate(code, np.array(assembler.registers), out)
    if tame(formula, POINT):
        np.testing.assert_allclose(out, evaluate([formula], POINT), rtol=1e-10, atol=1e-12)


@many
@given(formulas)
def test_derivatives_agree_with_differences(formula):
    near = POINT | {"x": POINT["x"] + np.array([-1e-6, 0, 1e-6])}
    values = np.broadcast_to(evaluate([formula], near)[0], 3)
    (slope,) = evaluate([gradient(formula, ["x"]).get("x", number(0))], POINT)
    if tame(formula, near) and abs(np.diff(values, 2)[0]) < 1e-8 and np.isfinite(slope):
        np.testing.assert_allclose(slope, (values[2] - values[0]) / 2e-6, rtol=1e-4, atol=1e-5)


@many
@given(formulas, st.sampled_from([(0.0, 0.3), (0.2, 2.5), (1.69, 1.71)]))
def test_a_ceiling_holds_over_its_window(formula, window):
    within = POINT | {TIME.name: np.linspace(*window, 301)}
    (ceiling,) = evaluate(ceilings([formula]), POINT | {TIME.name: window[0], UNTIL.name: window[1]})
    if tame(formula, within) and not np.isnan(ceiling):
        assert np.max(evaluate([formula], within)[0]) <= ceiling * (1 + 1e-12) + 1e-12


def test_a_branch_not_taken_leaves_no_nan_in_the_slope():
    x = symbol("x")
    formula = apply("where", apply("lt", 2, x), apply("sqrt", x - 2), 3 * x)
    assert evaluate([gradient(formula, ["x"])["x"]], {"x": 1.0}) == [3]
