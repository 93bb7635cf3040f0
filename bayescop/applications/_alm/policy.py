"""A fund's liabilities, mixes and contributions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescop._support.errors import SpecError, choose
from bayescop.applications._alm.liabilities import Liabilities
from bayescop.applications._alm.mixes import REBALANCING, read_mixes
from bayescop.applications._inputs import decimal, finite_array


@dataclass(frozen=True, eq=False)
class Policy:
    """Everything about a fund that does not depend on the scenarios, checked."""

    liabilities: Liabilities
    mixes: pd.DataFrame
    coverage: float
    rebalance: str
    contributions: np.ndarray


def read_policy(
    assets: Sequence[str],
    years: int,
    liabilities: Any,
    mixes: Any,
    coverage: Any,
    rebalance: Any = "yearly",
    contributions: Any = 0.0,
) -> Policy:
    """Check the arguments of `project_coverage`."""
    if not isinstance(liabilities, Liabilities):
        raise SpecError("liabilities must be Liabilities(cash_flows=…) or Liabilities(duration=…).")
    liabilities._check_horizon(years)
    choose("rebalance", rebalance, REBALANCING)
    paid_in = finite_array("contributions", contributions)
    if paid_in.shape not in ((), (years,)):
        raise SpecError(f"contributions must be one amount, or one for each of {years} years.")
    if paid_in.any() and liabilities.cash_flows is None and liabilities.value is None:
        raise SpecError("Contributions are money, so Liabilities need a value beside the duration.")
    ratio = decimal("coverage", coverage, 0.01, 10)
    yearly = np.broadcast_to(paid_in, years)
    return Policy(liabilities, read_mixes(mixes, assets), ratio, rebalance, yearly)
