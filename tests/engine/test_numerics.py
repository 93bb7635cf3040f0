import numpy as np
import pytest
from scipy import special

from bayescop._engine import ops
from bayescop._engine.graph import Traced
from bayescop._engine.program import Program, evaluate
from bayescop._engine.rules import RULES
from bayescop._linalg import matrices
from bayescop._model.timeline import History
from tests.checks import assert_formula_gradient

RANDOM = np.random.default_rng(0)
UFUNCS = [rule.ufunc for rule in RULES.values() if rule.ufunc] + [np.power]


@pytest.mark.parametrize("ufunc", UFUNCS, ids=lambda ufunc: ufunc.__name__)
def test_each_rule_matches_its_ufunc_and_its_differences(ufunc):
    arguments = np.random.default_rng(1).uniform(0.1, 0.9, (ufunc.nin, 2, 9))
    arguments *= -1 if ufunc is special.ndtri_exp else 1
    np.testing.assert_allclose(evaluate(ufunc, *arguments), ufunc(*arguments), rtol=1e-13)
    assert_formula_gradient(ufunc, *arguments)


@pytest.mark.parametrize(
    ("ufunc", "x"),
    [
        (np.exp, [*np.linspace(-700, 709, 999), -800, 800, -np.inf, np.inf]),
        (np.expm1, [*np.geomspace(1e-300, 700, 500), *-np.geomspace(1e-300, 700, 500)]),
        (np.log, [*np.geomspace(1e-320, 1e308, 999), 0, -1, np.inf]),
        (np.log1p, [*np.geomspace(1e-300, 1e300, 500), *-np.geomspace(1e-300, 1, 500), np.inf]),
        (special.log_ndtr, [*-np.geomspace(1e-9, 1e9, 500), *np.linspace(0, 6, 99), np.inf]),
        (special.ndtri_exp, [*-np.geomspace(1e-300, 0.6, 400), *-np.geomspace(0.8, 1e3, 400), 0]),
    ],
    ids=lambda each: getattr(each, "__name__", ""),
)
def test_special_functions_hold_over_their_whole_range(ufunc, x):
    x = np.array([*x, np.nan])
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(evaluate(ufunc, x)[0], ufunc(x), rtol=3e-14)


def test_the_normal_quantile_inverts_the_tail_where_probabilities_underflow():
    scores = -np.geomspace(1, 1e8, 300)
    returned = evaluate(lambda x: special.ndtri_exp(special.log_ndtr(x)), scores)[0]
    np.testing.assert_allclose(returned, scores, rtol=1e-14)


def test_rearranging_operations_match_numpy():
    def formula(a, b, column):
        stacked = ops.stack([ops.take(a, [2, 0, 2]), column, a[1:]])
        product = ops.matmul(ops.transpose(b), a)
        return stacked * ops.sum_rows(a), ops.sum_columns(product), ops.matmul(b, column[:2])

    arrays = RANDOM.normal(size=(3, 70)), RANDOM.normal(size=(3, 2)), RANDOM.normal(size=(2, 1))
    for ours, expected in zip(evaluate(formula, *arrays), formula(*arrays), strict=True):
        np.testing.assert_allclose(ours, expected)
    assert_formula_gradient(formula, *arrays)


def test_a_fused_formula_equals_the_plain_one():
    def formula(x, a, wrap):
        return wrap(lambda v: (np.exp(a * v) + v * v, ops.where(v > a, v, np.log(a))))(x)

    x, a = RANDOM.normal(size=(2, 70)), np.array([[0.4], [0.9]])
    fused = evaluate(lambda x, a: formula(x, a, ops.fused), x, a)
    np.testing.assert_allclose(fused, formula(x, a, lambda plain: plain))
    assert_formula_gradient(lambda x, a: formula(x, a, ops.fused), x, a)


def test_recursions_match_loops():
    x, a = RANDOM.normal(size=(2, 23)), 0.6

    def formula(x, a):
        time = History(23)
        state, _ = time.recur(lambda s, lag, v: (np.tanh(a * s + v * lag), s), (a, 0.5), x)
        return state, time.trailing_mean(x, 10), time.recur_outer(a, 0.1, a, (a, x), (0.2, x * x))

    state, lag, q = np.full(2, a), 0.5, np.full((2, 2), a)
    for t, (ours, mean, packed) in enumerate(
        zip(*(o.T for o in evaluate(formula, x, a)), strict=True)
    ):
        np.testing.assert_allclose(ours, state)
        np.testing.assert_allclose(mean, x[:, max(t - 9, 0) : t + 1].mean(axis=1))
        np.testing.assert_allclose(packed, matrices.pack(q)[:, 0])
        state, lag = np.tanh(a * state + x[:, t] * lag), state
        q = 0.1 + a * q + a * np.outer(x[:, t], x[:, t]) + 0.2 * np.outer(x[:, t], x[:, t]) ** 2
    assert_formula_gradient(formula, x, a)


def test_a_program_recomputes_what_depends_on_a_changed_input_and_clones_are_separate():
    x, given_ = Traced(), Traced(1, 3)
    program = Program([x], [x * ops.total(np.exp(given_))], {given_: [0, 0, 0]}, gradient=True)
    other = program.clone()
    program.give(given_, np.log([1, 2, 3]))
    assert program.value_and_gradient([2.0]) == pytest.approx((12, 6))
    assert other.value_and_gradient([2.0]) == pytest.approx((6, 3))


def test_formulas_that_cannot_be_traced_say_why():
    with pytest.raises(TypeError, match=r"ops\.where"):
        bool(Traced() > 0)
    with pytest.raises(TypeError, match="cbrt cannot be used"):
        np.cbrt(Traced())
    with pytest.raises(ValueError, match="do not broadcast"):
        Traced(2, 5) + Traced(3, 5)
