"""A margin of its own for each asset of a conditional-correlation MGARCH."""

import numpy as np
import pytest

import bayescop as bc
from tests.checks import assert_simulation_follows_filter, markets, with_gaps

RETURNS = 100 * markets(400, 2)
NORMAL = {
    "SP500": bc.Margin("ar1", "gjr", "normal"),
    "NASDAQ": bc.Margin("zero", "garch", "normal"),
}
FAT = {"SP500": bc.Margin("ar1", "egarch", "t"), "NASDAQ": bc.Margin("zero", "zarch", "normal")}


def test_normal_margins_give_the_gaussian_copula_model():
    fit = bc.MGARCH("dcc", margins=NORMAL).fit(RETURNS, "ml")
    same = bc.Model(NORMAL, bc.Copula("gaussian", "dcc")).fix(RETURNS, fit.params)
    np.testing.assert_allclose(fit.log_likelihood, same.log_likelihood, rtol=1e-10)


@pytest.mark.parametrize("errors", ["t", bc.Copula("clayton")], ids=["t", "clayton"])
def test_a_first_stage_is_each_margins_own_fit(errors, tmp_path):
    fit = bc.MGARCH("dcc", errors, margins=FAT).fit(RETURNS, "ifm")
    for asset, margin in FAT.items():
        alone = margin.fit(RETURNS[asset], "ml").summary()
        np.testing.assert_allclose(fit.summary().loc[alone.index], alone, rtol=2e-3, atol=1e-5)
    # The innovation supplies the variances, and takes no part in the joint law.
    plain = {asset: bc.Margin(m.mean, m.volatility, "normal") for asset, m in FAT.items()}
    same = bc.MGARCH("dcc", errors, margins=plain).fix(RETURNS, fit.params.drop("nu[SP500]"))
    np.testing.assert_allclose(fit.log_likelihood, same.log_likelihood, rtol=1e-10)
    assert_simulation_follows_filter(fit, steps=3)
    fit.save(tmp_path / "fit.nc")
    assert bc.load(tmp_path / "fit.nc").model == fit.model
    assert bc.MGARCH.from_toml(fit.model.to_toml()) == fit.model


def test_a_first_stage_passes_through_gaps():
    data, margin = with_gaps(RETURNS, 0.05), bc.Margin(volatility="garch", innovation="t")
    fit = bc.MGARCH("ccc", margins=margin).fit(data, "ifm", missing="skip")
    alone = margin.fit(data["NASDAQ"], "ml", missing="skip").params
    np.testing.assert_allclose(fit.params[alone.index], alone, rtol=1e-3)


@pytest.mark.slow
def test_the_posterior_in_two_stages_agrees_with_two_steps():
    model = bc.MGARCH("dcc", bc.Copula("clayton"), margins=bc.Margin("constant", "gjr", "t"))
    returns = 100 * markets(1500, 2)
    fit, steps = model.fit(returns, seed=1, progress=False), model.fit(returns, "ifm")
    assert (fit.method, fit.converged) == ("two-stage", True)
    assert ((fit.params - steps.params) / fit.summary()["sd"]).abs().max() < 2


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: bc.MGARCH("dcc", margins=FAT).fit(RETURNS, "ml"), "first stage only"),
        (lambda: bc.MGARCH("dcc", margins=FAT).fit(RETURNS, "nuts"), "first stage only"),
        (lambda: bc.MGARCH("dcc", margins={"SP500": bc.Margin()}).fit(RETURNS), "no entry"),
        (lambda: bc.MGARCH("bekk", margins=NORMAL), "variances itself"),
        (lambda: bc.MGARCH("dcc", volatility="gjr", margins=NORMAL), "in them"),
        (lambda: bc.MGARCH("dcc", margins="auto"), "must be a Margin"),
        (lambda: bc.MGARCH("dcc", margins=bc.Margin(zeros=True)), "zeros=True"),
        (lambda: bc.MGARCH("dcc", margins=bc.Margin(innovation="gpd")), "'gpd'"),
    ],
)
def test_mistakes_are_named(attempt, message):
    with pytest.raises(bc.SpecError, match=message):
        attempt()
