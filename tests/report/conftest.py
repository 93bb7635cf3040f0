import matplotlib
import pytest

import bayescop as bc
from tests.report import samples

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    from matplotlib import pyplot

    pyplot.close("all")


@pytest.fixture(scope="session")
def odd_fit(tmp_path_factory):
    """An ML fit of assets with awkward names, saved and loaded again."""
    path = tmp_path_factory.mktemp("odd") / "fit.nc"
    bc.Model().fit(samples.odd_returns(), "ifm").save(path)
    return bc.load(path)


@pytest.fixture(scope="session")
def posterior():
    """A posterior with too few draws to have converged."""
    with pytest.warns(bc.ConvergenceWarning):
        return bc.Model().fit(samples.markets(), draws=60, chains=2, seed=1, progress=False)


@pytest.fixture(scope="session")
def backtest():
    models = {"<b>_ewma$x$": bc.baselines.RiskMetrics(), "=hs": bc.baselines.HistoricalSimulation()}
    return bc.backtest(models, samples.markets(), window=150, value=1e6, seed=1, progress=False)


@pytest.fixture(scope="session")
def comparison():
    models = {"_$a$<i>": bc.Model(), "=plain": bc.Model.named("normal")}
    return bc.compare({name: m.fit(samples.markets(), "ml") for name, m in models.items()}, "bic")
