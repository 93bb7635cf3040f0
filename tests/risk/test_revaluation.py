"""A pricing function in place of weights."""

import threading

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayescop as bc
from tests.risk.cases import DEVIATIONS, LEVELS, MEANS, WEIGHTS, elliptical, with_draws

pytestmark = pytest.mark.filterwarnings("ignore:.*implausible fit")
QUICK = {"seed": 1, "paths": 2**10}


def posterior(**options):
    return with_draws(elliptical(5.0, **options), **{"rho[A,B]": np.linspace(0.6, 0.7, 16)})


@pytest.mark.parametrize("options", [{}, {"given": {"A": -4}}, {"given": {"B": -5}, "horizon": 2}])
def test_a_linear_function_gives_what_weights_give(options):
    fit, options = posterior(scale=100, units="percent"), options | {"levels": 0.05, **QUICK}
    priced = fit.risk(revalue=lambda returns: returns @ WEIGHTS, **options)
    pd.testing.assert_frame_equal(priced, fit.risk(WEIGHTS, **options), rtol=1e-10, atol=1e-13)


def test_a_convex_bond_and_an_option_have_their_quantiles():
    fit, worst = elliptical(), stats.norm.ppf(LEVELS, MEANS[0], DEVIATIONS[0])
    bond = fit.risk(revalue=lambda r: 100 * r["A"] + 400 * r["A"] ** 2, seed=1, paths=2**13)
    np.testing.assert_allclose(bond["VaR"], -100 * worst - 400 * worst**2, rtol=0.005)
    # A bought put loses its premium and no more, under every draw.
    put = posterior().risk(revalue=lambda r: np.maximum(-0.02 - r["A"], 0) - 0.001, **QUICK)
    np.testing.assert_allclose(put.drop(columns="VaR_mcse"), 0.001)


def test_the_function_runs_in_this_thread_and_may_spoil_its_input():
    threads = set()

    def careless(returns):
        threads.add(threading.get_ident())
        profit = returns["B"] * 2
        returns.iloc[:] = np.nan
        returns.rename(columns=str.lower, inplace=True)
        return profit.sort_values()

    options = {"given": {"A": -0.03}, **QUICK}
    table, expected = (
        posterior().risk(revalue=careless, **options),
        posterior().risk({"B": 2}, **options),
    )
    pd.testing.assert_frame_equal(table, expected)
    assert table.attrs["expected_moves"] == expected.attrs["expected_moves"]
    assert threads == {threading.get_ident()}


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda r: r, r"one profit for each row.* the shape \(\d+, 3\)"),
        (lambda r: r.sum(), r"one profit for each row.* the shape \(3,\)"),
        (lambda r: 1.0, r"the shape \(\)"),
        (lambda r: None, "real numbers.*NoneType"),
        (lambda r: r["A"] > 0, "real numbers.*bool"),
        (lambda r: r["A"] * 1j, "real numbers.*complex"),
        (lambda r: r["A"].where(r["B"] > -0.02), "gave nan for .* such as .*B = -0.0"),
        (lambda r: np.ma.masked_less(r["A"].to_numpy(), 0), "gave nan"),
        (lambda r: np.where(r["A"] < 0, -np.inf, 0), "gave -inf"),
        ("sum", "must be a function"),
    ],
)
def test_a_bad_result_is_named(function, message):
    with pytest.raises(bc.SpecError, match=message):
        elliptical().risk(revalue=function, **QUICK)


def test_what_needs_holdings_is_refused(tmp_path):
    fit, total = elliptical(), {"revalue": lambda returns: returns.sum(axis=1)}
    with pytest.raises(bc.SpecError, match="takes no weights, value or positions"):
        fit.risk(value=1e6, **total)
    with pytest.raises(bc.SpecError, match="contributions cannot take revalue"):
        fit.contributions(**total)
    with pytest.raises(bc.SpecError, match="cannot take revalue"):
        fit.report(tmp_path / "risk.html", **total)
    with pytest.raises(KeyError, match="GOLD"):
        fit.risk(revalue=lambda returns: returns["GOLD"])
