"""Extending a few draws' Newton steps to all of them."""

import numpy as np
import pytest

import bayescop as bc
from bayescop._estimation.two_stage.uncertain_data import UncertainData
from tests.checks import markets

CAUSES = np.c_[np.random.default_rng(0).normal(size=(2000, 4)), np.ones(2000)]
DATA = UncertainData(CAUSES, None)
LINEAR = 0.1 + CAUSES[:, :2] @ [[0.3, 0.0], [-0.2, 0.5]]


def foreseen(steps):
    rows = DATA.rows_to_learn_from()
    return DATA.foreseen(rows, steps[rows], np.ones(2))


def test_linear_steps_are_found_exactly():
    np.testing.assert_allclose(foreseen(LINEAR), LINEAR, atol=1e-12)


def test_a_slight_curvature_keeps_its_mean_and_spread():
    steps = LINEAR + 0.1 * CAUSES[:, 2:4] ** 2
    np.testing.assert_allclose(foreseen(steps).mean(axis=0), steps.mean(axis=0), atol=0.03)
    np.testing.assert_allclose(foreseen(steps).std(axis=0), steps.std(axis=0), rtol=0.07)


@pytest.mark.parametrize("rest", [0.5 * CAUSES[:, 2:4] ** 2, np.nan])
def test_other_steps_are_left_to_be_computed(rest):
    assert foreseen(LINEAR + rest) is None


def test_few_draws_are_all_computed():
    assert not len(UncertainData(CAUSES[:400], None).rows_to_learn_from())


def test_a_fit_is_nearly_that_with_every_step_computed(monkeypatch):
    def draws():
        model = bc.Model(bc.Margin("zero", "garch", "normal"), bc.Copula("gaussian"))
        return model.fit(
            markets(500)[["SP500", "WTI"]], "two-stage", seed=1, progress=False
        ).draws.iloc[:, -1]

    quick = draws()
    monkeypatch.setattr(UncertainData, "foreseen", lambda *given: None)
    exact = draws()
    assert 0 < (quick - exact).std() < 0.35 * exact.std()
    assert quick.std() == pytest.approx(exact.std(), rel=0.03)
    assert quick.mean() == pytest.approx(exact.mean(), abs=0.05 * exact.std())
