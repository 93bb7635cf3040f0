"""Curves by maturity in every scenario, as a few factors times their loadings.

A flat rate, a Nelson–Siegel curve, yields at given maturities and expected inflation all have
this form, so bonds and liabilities are valued in one way.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import exprel

from bayescop._support.errors import SpecError
from bayescop.applications._alm.history import MONTHS
from bayescop.applications._alm.rates import LOWEST_RATE

Loadings = Callable[[np.ndarray], np.ndarray]
"""From maturities in years to factors by maturities, or to one column that serves them all."""

LONGEST_MATURITY = 100
_MATURITY = re.compile(r"(?:.*?[\s_])?(\d*\.?\d+)\s*(?:(m|mo|months?)|y|yr|years?)?", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Curves:
    """Yearly compounded zero-coupon rates. `factors` are paths by dates by factors."""

    factors: np.ndarray
    loadings: Loadings

    def at(self, maturities: Any, date: int | slice = slice(None)) -> np.ndarray:
        """Return the rates, with a last axis that broadcasts against the maturities."""
        loadings = self.loadings(np.atleast_1d(np.asarray(maturities, dtype=float)))
        return np.maximum(self.factors[:, date] @ loadings, LOWEST_RATE)

    def log_prices(self, maturities: Any, date: int | slice = slice(None)) -> np.ndarray:
        """Return the log of the value of 1 that is due at each maturity."""
        return -np.log1p(self.at(maturities, date)) * maturities

    def bond_returns(self, maturity: float) -> np.ndarray:
        """Return the log returns of a zero-coupon bond that is replaced on each monthly date."""
        bought, sold = (self.log_prices(each)[..., 0] for each in (maturity, maturity - 1 / MONTHS))
        return sold[:, 1:] - bought[:, :-1]


def flat(maturities: np.ndarray) -> np.ndarray:
    """Load on one rate, whatever the maturity."""
    return np.ones((1, 1))


def nelson_siegel(decay: float, maturities: np.ndarray) -> np.ndarray:
    """Load on the level, the slope and the curvature."""
    slope = exprel(-decay * maturities)
    return np.array([np.ones_like(slope), slope, slope - np.exp(-decay * maturities)])


def interpolated(known: np.ndarray, maturities: np.ndarray) -> np.ndarray:
    """Load on the rates at some ascending maturities: linearly between them, and flat beyond."""
    return np.array([np.interp(maturities, known, each) for each in np.eye(len(known))])


def expected(half_life: float, maturities: np.ndarray) -> np.ndarray:
    """Load on an autoregression's mean and on its gap to that, averaged over the months ahead."""
    rate = np.log(0.5) / half_life
    gap = exprel(rate * maturities) / exprel(-rate / MONTHS)
    return np.array([np.ones_like(gap), gap])


def read_maturities(labels: Iterable[Any]) -> np.ndarray:
    """Read distinct maturities from numbers of years, or from labels such as ``10y`` or ``3m``."""
    years = []
    for label in labels:
        found = _MATURITY.fullmatch(str(label).strip())
        if not found or float(found[1]) / (MONTHS if found[2] else 1) > LONGEST_MATURITY:
            raise SpecError(
                f"{label!r} is not a maturity: give years up to {LONGEST_MATURITY}, such as 10, "
                '"10y" or "3m".'
            )
        years.append(float(found[1]) / (MONTHS if found[2] else 1))
    if len(set(years)) < max(len(years), 1):
        raise SpecError(f"Give at least one maturity, and each only once, not {years}.")
    return np.array(years)
