"""Long studies: convergence on real indices, and how often LOO finds the right family."""

import numpy as np
import pytest

import bayescop as bc
from tests.model.dependence.cases import frame, law_of, sample_of, static
from tests.reference_data import reference_table

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["t-agdcc", "clayton-distance", "t-clayton"])
def test_default_nuts_converges_on_five_indices(name):
    levels = reference_table("indices_daily_levels.csv")[
        ["SP500", "EURSTOXX", "FTSE", "NIKKEI", "DAX"]
    ]
    returns = np.log(levels.dropna()).diff().iloc[-1800:]
    assert bc.Model.named(name).fit(returns, seed=1, progress=False).converged


@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
def test_loo_picks_the_generating_copula():
    kinds = [("gaussian", 0), ("clayton", 0), ("gumbel", 0), ("gumbel", 180)]
    candidates = {str(kind): bc.Copula(kind[0], rotation=kind[1]) for kind in kinds}
    short = {"draws": 200, "chains": 1, "tune": 50, "progress": False}
    rates = {}
    for kind in kinds:
        law, right = law_of(static(*kind, tau=0.3), 2), 0
        for seed in range(100):
            data = frame(sample_of(law, 1000, seed))
            fits = {name: each.fit(data, seed=seed, **short) for name, each in candidates.items()}
            right += bc.compare(fits, "loo").index[0] == str(kind)
        rates[kind] = right / 100
    print(rates)
    assert min(rates.values()) >= 0.87
