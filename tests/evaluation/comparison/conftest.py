import numpy as np
import pandas as pd
import pytest

from tests.evaluation.comparison.conjugate import SIGMA


@pytest.fixture(scope="session")
def series():
    values = np.random.default_rng(0).normal(0.002, SIGMA, 120)
    return pd.Series(values, pd.bdate_range("2020-01-01", periods=120), name="A")
