"""What differs between libraries' versions, and what they announce, stays inside the package."""

import matplotlib
import numpy as np
import pytest
from scipy.special import log_softmax, logsumexp

from bayescop._support.pymc_versions import pareto_smooth
from tests.processes import run_python

FIRST_FIT = """
    import warnings
    import bayescop as bc

    warnings.simplefilter("ignore", bc.ConvergenceWarning)
    returns = bc.datasets.markets()["WTI"].iloc[-100:]
    fit = bc.Margin("zero", "constant", "normal").fit(returns, draws=50, seed=1, progress=False)
    print(fit.idata.posterior.sizes["draw"])
"""


def test_a_first_fit_needs_no_writable_home_and_prints_no_notice(tmp_path):
    (tmp_path / "a file").touch()
    places = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(tmp_path / "a file" / "home"))
    done = run_python(FIRST_FIT, tmp_path, **places)
    assert (done.stdout, done.stderr) == ("50\n", "")


def test_pymc_is_imported_without_arvizs_daily_notice(tmp_path):
    places = {"XDG_CACHE_HOME": str(tmp_path), "MPLCONFIGDIR": matplotlib.get_cachedir()}
    assert "Warning" not in run_python("import bayescop.distributions", **places).stderr


@pytest.mark.parametrize("draws", [4, 20])
def test_too_few_draws_to_smooth_are_only_normalised(draws):
    log_weights = np.random.default_rng(0).normal(size=(3, draws))
    smoothed, k = pareto_smooth(log_weights)
    np.testing.assert_allclose(smoothed, log_softmax(log_weights, axis=1))
    assert np.isinf(k).all()


def test_a_row_of_ties_has_weights_and_does_not_spoil_the_others():
    random = np.random.default_rng(0)
    rows = [random.normal(size=4000), np.zeros(4000), np.repeat(random.normal(size=40), 100)]
    smoothed, k = pareto_smooth(np.array(rows))
    np.testing.assert_allclose(logsumexp(smoothed, axis=1), 0, atol=1e-12)
    assert not np.isnan(k).any()
    assert k[0] == pareto_smooth(rows[0][None])[1][0] < 0.7


def test_the_late_import_of_scipys_linear_algebra_brings_no_blas_that_threads_miss(tmp_path):
    script = """
        from bayescop._api import fit
        from bayescop._support import lazy, threads
        from threadpoolctl import ThreadpoolController

        limited = len(threads._blas_controller().info())
        lazy.linalg.lapack.dposv, lazy.linalg.blas.dger
        assert len(ThreadpoolController().select(user_api="blas").info()) == limited
    """
    run_python(script, tmp_path)
