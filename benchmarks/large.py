"""Hundreds of assets: python -m benchmarks.large PRICES.csv [PART ...] [--saved FIT.nc].

The recommended model is fitted to the first 1,000 returns and judged on the rest, against DCC-NL on
the same margins. Timed jobs run in new processes, so their times and memory are a user's.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import interpolate, linalg, stats

import bayescop as bc
from bayescop._api.fit import record_of
from bayescop._estimation.estimate import bind
from bayescop._model.simulator import on_columns
from bayescop._risk.scenarios import ScenarioGenerator
from benchmarks import dcc_nl
from benchmarks.common import run_alone

LEVEL, PORTFOLIOS, SCENARIOS = 0.01, 100, 4096
SLOW_WEIGHTS = {"a": 0.001, "b": 0.997}


@dataclass
class Study:
    """The data, and what several parts share."""

    prices: str
    saved: Path
    assets: int | None
    days: int
    model: str

    @cached_property
    def returns(self) -> pd.DataFrame:
        """All the dates, of assets that are evenly spread over the file."""
        returns = bc.read_returns(self.prices)
        count = min(self.assets or returns.shape[1], returns.shape[1])
        return returns.iloc[:, np.linspace(0, returns.shape[1] - 1, count).round().astype(int)]

    @property
    def later(self) -> pd.DataFrame:
        """The dates that no model is fitted to."""
        return self.returns.iloc[self.days :]

    @cached_property
    def fit(self) -> bc.Fit:
        """The saved fit, which is made if there is none."""
        if not self.saved.exists():
            fitting(self)
        fit = bc.load(self.saved)
        pd.testing.assert_index_equal(fit.data.index, self.returns.index[: self.days], exact=False)
        pd.testing.assert_index_equal(fit.data.columns, self.returns.columns, check_names=False)
        return fit

    @cached_property
    def margins(self) -> bc.Fit:
        """Our margins at their posterior means, without a copula, through all the dates."""
        model = replace(self.fit.model, dependence=bc.Copula("independence"))
        table = model._table(self.fit.data, "decimal", "log", "skip")
        names = bind(model._process(table.assets), table).names
        params = self.fit.params[self.fit.params.index.intersection(names)]
        return model.fix(self.fit.data, params, units="decimal").update(self.later)

    @cached_property
    def uniforms(self) -> np.ndarray:
        """The margins' probability transforms."""
        return self.margins.uniforms().to_numpy()

    @cached_property
    def peers(self) -> dict[str, dcc_nl.Recursion]:
        """DCC-NL as its authors estimate it, and with weights that were chosen in hindsight."""
        own = dcc_nl.fit(self.uniforms[: self.days])
        return {
            f"DCC-NL, composite likelihood ({own.a:.4f}, {own.b:.4f})": own,
            "DCC-NL, weights set to ({a}, {b})".format(**SLOW_WEIGHTS): replace(
                own, **SLOW_WEIGHTS
            ),
        }

    @cached_property
    def weights(self) -> np.ndarray:
        """Equal weights, and then random ones that are as much short as long."""
        random = np.random.default_rng(0).normal(size=(PORTFOLIOS, self.returns.shape[1]))
        rows = np.vstack([np.ones_like(random[0]), random - random.mean(axis=1, keepdims=True)])
        return rows / np.abs(rows).sum(axis=1, keepdims=True)

    def timed(self, job: str) -> tuple[float, float, str]:
        """Return the seconds, gigabytes and words of a function of this file, run on its own."""
        study = f"Study({self.prices!r}, Path({str(self.saved)!r}), {self.assets}, {self.days}, "
        printed, gigabytes = run_alone(
            "import time; start = time.perf_counter(); from benchmarks.large import *\n"
            f"print({job}({study}{self.model!r})), time.perf_counter() - start, sep='|')"
        )
        words, seconds = printed.splitlines()[-1].split("|")
        return float(seconds), gigabytes, words


def fit_and_risk(study: Study) -> str:
    """Fit, take the one-day risk, and save."""
    fit = bc.Model.named(study.model).fit(study.returns.iloc[: study.days], seed=1, progress=False)
    var = fit.risk(seed=1)["VaR"].iloc[0]
    fit.save(study.saved)
    return f"converged: {fit.converged}, 1% VaR {var:.2%}"


def update_and_risk(study: Study) -> str:
    """Load, add a date, and take the risk."""
    risk = bc.load(study.saved).update(study.later.iloc[:1]).risk(seed=1)
    return f"1% VaR {risk['VaR'].iloc[0]:.2%}"


def show(what: str, figure: str, target: str = "") -> None:
    """Print a row of the table."""
    print(f"{what:<62} {figure}{f'   target: {target}' if target else ''}", flush=True)


def fitting(study: Study, target: str = "600 s, 4 GB") -> float:
    """Time a fit with its one-day risk."""
    seconds, gigabytes, words = study.timed("fit_and_risk")
    figure = f"{seconds:.0f} s, {gigabytes:.2f} GB, {words}"
    show(f"fit and risk, {study.returns.shape[1]} assets", figure, target)
    study.saved.with_suffix(".seconds").write_text(str(seconds))
    return seconds


def updating(study: Study) -> None:
    """Time the next day's routine."""
    if not study.saved.exists():
        fitting(study)
    seconds, gigabytes, words = study.timed("update_and_risk")
    show("next day's update and risk", f"{seconds:.1f} s, {gigabytes:.2f} GB, {words}", "15 s")


def growth(study: Study) -> None:
    """Time 50 assets, and half of them all."""
    count, timing = study.returns.shape[1], study.saved.with_suffix(".seconds")
    with tempfile.TemporaryDirectory() as folder:
        scratch = replace(study, saved=Path(folder, "fit.nc"))
        fitting(replace(scratch, assets=50), "60 s")
        half = fitting(replace(scratch, assets=count // 2), "")
        whole = float(timing.read_text()) if timing.exists() else fitting(scratch)
    show("twice the assets", f"{whole / half:.2f} times the time", "2.5")


def density(study: Study) -> None:
    """Compare the joint log predictive densities, with the standard errors of their differences."""
    ours = study.fit.log_predictive(study.later).to_numpy()
    margins = study.margins.log_likelihood.to_numpy()[study.days :]
    print(f"Log predictive density a day, on {len(ours)} days")
    show("  the margins alone", f"{margins.mean():.2f}")
    show("  ours", f"{ours.mean():.2f}")
    for name, peer in study.peers.items():
        theirs = margins + peer.log_densities(study.uniforms, study.days)
        test = bc.diebold_mariano(-ours, -theirs)
        gain = np.mean(ours - theirs)
        figure = f"{theirs.mean():.2f}; ours is {gain:+.2f} ± {abs(gain / test['statistic']):.2f}"
        show(f"  {name}, ν {peer.nu:.0f}", figure, "+3")


def portfolios(study: Study) -> None:
    """Compare minimum-variance portfolios and VaRs, all at posterior means."""
    # The first date's matrix is the long-run one. From it, the recursion at the posterior means
    # is far cheaper than a posterior mean for every date, and the last date shows how close it is.
    fit, last = study.fit, study.later.index[-1]
    level, whole = fit.correlation(fit.data.index[0]).to_numpy(), fit.update(study.later)
    ours = dcc_nl.Recursion(level, *fit.params[["dcc_a", "dcc_b", "copula_nu"]])
    (final,) = ours.correlations(dcc_nl.shocks(study.uniforms, ours.nu), len(study.returns) - 1)
    error = np.abs(final - whole.correlation(last).to_numpy()).max()
    print(f"Our last correlations are within {error:.4f} of their posterior means")
    deviations = study.margins.volatility()["mean"].to_numpy()[study.days :]

    def least_variance(recursion: dcc_nl.Recursion) -> np.ndarray:
        correlations = recursion.correlations(
            dcc_nl.shocks(study.uniforms, recursion.nu), study.days
        )
        return _gains(study, list(map(_least_variance, correlations, deviations)))

    own = least_variance(ours)
    print(f"ours ({ours.a:.4f}, {ours.b:.4f}), ν {ours.nu:.0f}")
    _show_least_variance(own, "no higher than DCC-NL's")
    _show_breaches(study, [_var(study, growth) for growth in _own_scenarios(study, whole)])
    for name, peer in study.peers.items():
        print(name)
        _show_least_variance(theirs := least_variance(peer))
        show("  p-value of its difference from ours", _p_value(own**2, theirs**2))
        _show_breaches(study, [_var(study, x) for x in _scenarios(study, peer, deviations)])


def multiarch_dcc(study: Study) -> None:
    """Score multiarch's composite DCC, with its own GJR-t margins and a sample target."""
    import multiarch

    percent, start = 100 * study.returns, time.perf_counter()
    options = {"vol": "gjr", "dist": "t", "estimator": "composite", "pairs": "adjacent"}
    fit = multiarch.DCC(percent.iloc[: study.days], **options).fit(se=None)
    seconds, whole = time.perf_counter() - start, fit.apply(percent)
    a, b = fit.params["corr"][["a", "b"]]
    print(f"multiarch's composite DCC ({a:.4f}, {b:.4f}), fitted in {seconds:.0f} s")
    terms = np.asarray(whole.loglik_obs)[study.days :] + percent.shape[1] * np.log(100)
    show("  log predictive density a day", f"{terms.mean():.2f}")
    # Its own paths of the matrices would take gigabytes.
    x, deviations = np.asarray(whole.std_resid), np.asarray(whole.conditional_volatility)
    recursion = dcc_nl.Recursion(x[: study.days].T @ x[: study.days] / study.days, a, b, fit.nu)
    held = map(_least_variance, recursion.correlations(x, study.days), deviations[study.days :])
    _show_least_variance(_gains(study, list(held)))


def _own_scenarios(study: Study, whole: bc.Fit) -> Iterator[np.ndarray]:
    """Yield each later day's simple returns, simulated from our model at its posterior mean."""
    record, random = record_of(whole), np.random.default_rng(1)
    values = record.estimate.values
    generator = ScenarioGenerator(record.estimate.likelihood, record.table, values, "decimal")
    states = generator.simulator(1).states(values, np.arange(study.days, len(study.returns)))
    for day in range(len(study.later)):
        state = on_columns(states, [day])
        noise = random.standard_normal((1, generator.noise_rows, SCENARIOS))
        yield generator.outcome(values, state, noise).growth


def _scenarios(
    study: Study, peer: dcc_nl.Recursion, deviations: np.ndarray
) -> Iterator[np.ndarray]:
    """Yield each later day's simple returns, simulated from a peer's t copula."""
    nu = peer.nu
    correlations = peer.correlations(dcc_nl.shocks(study.uniforms, nu), study.days)
    residuals, assets = study.margins.residuals().to_numpy(), deviations.shape[1]
    means = study.later.to_numpy() - deviations * residuals[study.days :]
    # Each (uniform, residual) is an exact point of its asset's quantile function, which is nearly
    # straight against a t score. Tables of it on a fine grid make a day's scenarios cheap.
    grid = np.linspace(-12, 12, 4801)
    wanted = -np.sign(grid) * stats.t.ppf(stats.t.cdf(-np.abs(grid), nu), 5)
    tables = np.empty((assets, len(grid)))
    for table, u, z in zip(tables, study.uniforms.T, residuals.T, strict=True):
        known, first = np.unique(stats.t.ppf(np.clip(u, 1e-15, 1 - 1e-15), 5), return_index=True)
        table[:] = interpolate.make_interp_spline(known, z[first], k=1)(wanted)
    random = np.random.default_rng(1)
    for correlation, mean, deviation in zip(correlations, means, deviations, strict=True):
        normal = np.linalg.cholesky(correlation) @ random.standard_normal((assets, SCENARIOS // 2))
        scores = normal * np.sqrt(nu / random.chisquare(nu, SCENARIOS // 2))
        steps = np.rint(np.clip(scores, grid[0], grid[-1]) / (grid[1] - grid[0])).astype(int)
        z = np.take_along_axis(tables, len(grid) // 2 + np.hstack([steps, -steps]), axis=1)
        yield np.expm1(mean[:, None] + deviation[:, None] * z)


def _var(study: Study, scenarios: np.ndarray) -> np.ndarray:
    return -np.quantile(study.weights @ scenarios, LEVEL, axis=1)


def _least_variance(correlation: np.ndarray, deviation: np.ndarray) -> np.ndarray:
    weights = linalg.cho_solve(linalg.cho_factor(correlation), 1 / deviation) / deviation
    return weights / weights.sum()


def _gains(study: Study, held: list[np.ndarray]) -> np.ndarray:
    return np.sum(held * np.expm1(study.later.to_numpy()), axis=1)


def _show_least_variance(gains: np.ndarray, target: str = "") -> None:
    show("  minimum-variance portfolio's s.d.", f"{gains.std() * 252**0.5:.2%} a year", target)


def _p_value(ours: np.ndarray, theirs: np.ndarray) -> str:
    return f"{bc.diebold_mariano(ours, theirs)['p_value']:.2f}"


def _show_breaches(study: Study, var: list[np.ndarray]) -> None:
    equal, *others = np.sum(-np.expm1(study.later.to_numpy()) @ study.weights.T > var, axis=0)
    days = len(var)
    show("  breaches of the 1% VaR, equal weights", f"{equal}", f"{LEVEL * days:.1f}")
    too_many = np.sum(others > stats.binom.ppf(0.95, days, LEVEL))
    figure = f"mean {np.mean(others):.1f}, {min(others)} to {max(others)}; {too_many} fail at 5%"
    show(f"  the same, {PORTFOLIOS} long-short portfolios", figure, f"{LEVEL * days:.1f}")


PARTS = {
    "fit": fitting,
    "update": updating,
    "density": density,
    "portfolios": portfolios,
    "multiarch": multiarch_dcc,
    "growth": growth,
}


def main() -> None:
    """Run the parts that are asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prices", help="a file of daily prices without gaps")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--saved", type=Path, help="a fit to reuse, or where to keep a new one")
    parser.add_argument("--assets", type=int, help="use only so many")
    parser.add_argument("--days", type=int, default=1000, help="returns to fit to")
    parser.add_argument("--model", default="recommended", help="a catalogue model with DCC")
    given = parser.parse_args()
    for part in set(given.parts) - set(PARTS):
        parser.error(f"there is no part {part!r}")
    with tempfile.TemporaryDirectory() as folder:
        saved = given.saved or Path(folder, "fit.nc")
        study = Study(given.prices, saved, given.assets, given.days, given.model)
        skipped = {"fit"} if saved.exists() else set()
        for part in given.parts or [part for part in PARTS if part not in skipped]:
            PARTS[part](study)


if __name__ == "__main__":
    main()
