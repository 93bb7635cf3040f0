"""What ``recommended`` becomes for a table, and what it says of that."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bayescop as bc
from bayescop._data.leads import followers
from tests.checks import markets

MODEL = bc.Model.named("recommended")


def book(order, dates, seed=0, late=0):
    """Returns with one common factor, which reaches the first `late` assets a date later."""
    random = np.random.default_rng(seed)
    common = random.normal(size=(dates + 1, 1))
    shared = np.where(np.arange(order) < late, common[:-1], common[1:])
    values = 0.01 * (shared + random.standard_t(5, (dates, order)))
    return pd.DataFrame(values, pd.bdate_range("2001", periods=dates)).add_prefix("A")


def table(returns):
    return MODEL._table(returns, "decimal", "log", "skip")


@pytest.mark.parametrize(
    ("order", "dates", "factors", "targeting"),
    [
        (5, 100, False, False),
        (15, 100, False, "shrunk"),
        (15, 60, True, False),
        (60, 100, True, False),
    ],
)
def test_it_suits_itself_to_the_size_and_to_zeros(order, dates, factors, targeting):
    returns = book(order, dates)
    returns.iloc[::3, 0] = 0.0
    chosen = MODEL._resolved(table(returns))
    assert type(chosen) is bc.Model
    assert (bool(chosen.dependence.factors), chosen.dependence.targeting) == (factors, targeting)
    assert chosen.dependence.contagion != factors
    assert chosen.lagged_means == (order <= 20)
    assert [name for name, margin in chosen.margins.items() if margin.zeros] == ["A0"]
    assert bc.Model.from_toml(chosen.to_toml()) == chosen


@pytest.mark.parametrize(("order", "late"), [(3, 1), (30, 3)])
def test_it_has_lagged_means_if_some_markets_close_early(order, late):
    returns = book(order, 500, late=late)
    assert followers(table(returns)) == ["A0", "A1", "A2"][:late]
    assert MODEL._resolved(table(returns)).lagged_means


@given(st.integers(0, 2**32 - 1), st.integers(2, 40))
def test_followers_do_not_depend_on_units_or_the_order_of_columns(seed, order):
    returns = book(order, 300, seed, late=1)
    rescaled = returns.iloc[:, ::-1] * 2.0 ** -(np.arange(order) % 3)
    assert sorted(followers(table(rescaled))) == sorted(followers(table(returns)))


def test_markets_that_close_together_seldom_have_followers():
    assert sum(bool(followers(table(book(25, 250, seed)))) for seed in range(200)) <= 6


def test_what_the_user_gives_is_kept():
    returns = table(book(25, 200))
    own = bc.Recommended(dependence=bc.Copula("gaussian"), priors={"nu": 5.0})._resolved(returns)
    assert (own.dependence, dict(own.priors)) == (bc.Copula("gaussian"), {"nu": 5.0})
    pooled = bc.Recommended(pooled=True)._resolved(returns)
    assert pooled.pooled
    assert not pooled.margins.priors


def test_a_fit_says_what_was_chosen_and_keeps_that_in_its_file(tmp_path):
    returns = markets(300).iloc[:, [0, 2]].copy()
    returns.iloc[:40, 1] = np.nan
    fit = MODEL.fit(returns, "ifm", progress=False)  # with no warning of ignored priors
    assert "There are gaps" in fit.choices[-1]
    assert "With 2 assets" in " ".join(str(fit).split())
    fit.save(tmp_path / "fit.nc")
    assert bc.load(tmp_path / "fit.nc").choices == fit.choices


@pytest.mark.slow
@pytest.mark.parametrize(("dates", "order"), [(100, 1), (250, 2), (1000, 3)])
def test_it_converges_without_any_argument(dates, order):
    assert MODEL.fit(markets(dates, order), seed=1, progress=False).converged


def test_options_that_are_switched_off_survive_toml():
    model = bc.Recommended(spillover=False, lagged_means=False)
    assert bc.Model.from_toml(model.to_toml()) == model
