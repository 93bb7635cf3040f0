"""The specification of one copula."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from bayescop._api.prior_function import Priors
from bayescop._api.specifications.base import Dependence, part
from bayescop._api.specifications.blueprint import regressor_names
from bayescop._api.specifications.copula_pair import PAIR, Bivariate, on_a_pair
from bayescop._data.regressors.series import Regressor
from bayescop._data.table import Table
from bayescop._estimation.factors.count import factor_count, most_factors
from bayescop._model.dependence.copula import CopulaProcess
from bayescop._model.dependence.dynamics import DYNAMICS, Dynamics
from bayescop._model.dependence.dynamics.dcc import DCC
from bayescop._model.dependence.factors.process import FactorProcess
from bayescop._model.dependence.families import FAMILIES, Family
from bayescop._model.dependence.families.archimedean import STRONGEST_TAU
from bayescop._model.dependence.families.elliptical import Elliptical
from bayescop._model.dependence.families.skewt.family import SKEWS, SkewT
from bayescop._model.dependence.rotation import ROTATIONS
from bayescop._parameters.names import split_name
from bayescop._support.arguments import is_number, whole_number
from bayescop._support.errors import SpecError, choose

_TARGETS = (False, True, "shrunk")
_AUTO = "auto"


@dataclass(frozen=True)
class Copula(Dependence):
    """A copula, static or with time-varying parameters.

    Parameters
    ----------
    family : str or Family
        ``independence``, ``gaussian``, ``t``, ``skewt``, ``clayton``, ``gumbel``, ``frank`` or,
        for a pair, ``sjc``.
    dynamics : str or Dynamics, optional
        For Gaussian, t and skew t: ``dcc``, ``adcc``, ``gdcc``, ``agdcc`` or, for a pair,
        ``patton``. For Clayton, Gumbel and Frank: ``distance`` or, for a pair, ``dcc`` and
        ``adcc``. For ``sjc``: ``patton``. By default the copula is static.
    rotation : {0, 90, 180, 270}
        180 gives the survival copula, of 1 − u. For a pair, 90 reflects the first asset and 270
        the second, which turns positive dependence into negative.
    targeting : bool or "shrunk"
        Whether a DCC recursion's long-run level is taken from the sample, and not estimated.
        ``"shrunk"`` takes it after nonlinear shrinkage, which suits many assets (DCC-NL).
    priors : mapping or function, optional
        A `Prior`, or a number that fixes it, for any parameter, such as ``{"copula_nu": 6.0}``.
    factors : int or "auto", optional
        For Gaussian, t and skew t: the number of factors that give the correlations, or with
        ``dcc`` their long-run level. It suits hundreds of assets, even more assets than dates.
        Loadings that the data do not call for are shrunk away, so too many factors do little harm.
    regressors : str or list of str, optional
        Columns of the `regressors` given to `fit`, whose values at one close move the next date's
        dependence, by the coefficients ``copula_coef``. They need `dynamics`.
    asymmetry : {"losses", "gains"}
        Whether ``dcc_g`` in ``adcc`` and ``agdcc`` weighs joint losses or joint gains.
    skew : {"common", "market", "asset"}, optional
        For ``skewt``, what ``copula_skew`` is: the δ of every asset (the default); that of their
        sum, which each shares by its correlation with the sum, so that bonds may lean the other
        way (the only choice with `factors`); or one δ for each asset, shrunk towards the like.
    contagion : bool
        For the DCC dynamics: whether correlations also rise for some days after the assets have
        fallen together, by the coefficient ``contagion``.

    Notes
    -----
    Clayton, Gumbel, ``sjc``, and Frank beyond two assets, cannot express negative dependence. `fit`
    warns if a pair clearly has it, and names a remedy.

    A posterior keeps ``dyn_beta`` of a ``patton`` correlation within ±2, unless you give it a prior
    with an ``upper`` bound. In ``gdcc`` and ``agdcc``, a prior of your own on a weight replaces the
    pooling of that weight.

    A copula with `factors` cannot be part of a mixture, vine or MGARCH, its prior cannot be drawn
    from, and `fix` cannot rebuild it from `Fit.params`: use `Fit.save`. With ``dcc`` and over 50
    assets it takes only ``"two-stage"``, and a gap's scores count at their expectation under the
    long-run matrix. Static and factor copulas, and a vine's pairs, take no `regressors`.

    Examples
    --------
    >>> dynamic = Copula("t", dynamics="adcc")
    >>> survival = Copula("gumbel", rotation=180)
    >>> large = Copula("t", dynamics="dcc", factors="auto")
    """

    family: str | Family
    dynamics: str | Dynamics | None = None
    rotation: int = 0
    targeting: bool | str = False
    priors: Priors = None
    factors: int | str | None = None
    regressors: Sequence[str] = ()
    asymmetry: str = "losses"
    skew: str | None = None
    contagion: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not is_number(self.rotation) or self.rotation not in ROTATIONS:
            raise SpecError(f"rotation must be 0, 90, 180 or 270, not {self.rotation!r}.")
        if not isinstance(self.targeting, bool | str) or self.targeting not in _TARGETS:
            raise SpecError(f'targeting must be True, False or "shrunk", not {self.targeting!r}.')
        self._set(rotation=int(self.rotation))
        self._set(regressors=regressor_names("regressors", self.regressors))
        if self.regressors and (self.dynamics is None or self.factors is not None):
            raise SpecError(
                'A copula\'s regressors need dynamics, such as "dcc", and cannot go with factors.'
            )
        choose("asymmetry", self.asymmetry, dict.fromkeys(["losses", "gains"]))
        dynamics = DYNAMICS.get(self.dynamics) if isinstance(self.dynamics, str) else self.dynamics
        if self.asymmetry == "gains" and not (isinstance(dynamics, DCC) and dynamics.asymmetric):
            raise SpecError('asymmetry="gains" is for "adcc" and "agdcc".')
        self._check_contagion(dynamics)
        if self.factors is None:
            self._dependence(PAIR)
            return
        if self.factors != _AUTO:
            self._set(factors=whole_number('factors, unless it is "auto",', self.factors))
        self._factor_process(2, 1)

    @classmethod
    def from_tau(
        cls, family: str, tau: float, rotation: int = 0, priors: Mapping[str, Any] | None = None
    ) -> Self:
        """Return the static copula whose pairs all have a given Kendall's τ.

        Parameters
        ----------
        family, rotation, priors
            As for `Copula`. τ does not determine the two parameters of ``sjc``.
        tau : float
            At most 0.99 in size. For Clayton and Gumbel, a negative value needs a rotation of
            90 or 270.

        Returns
        -------
        Copula
            Its ``rho`` or ``theta`` is fixed in its `priors`.

        Examples
        --------
        >>> Copula.from_tau("clayton", 0.5).priors
        {'theta': 2.0}
        """
        copula = cls(family, rotation=rotation, priors=priors)
        return copula._with_upright_tau(copula._upright("tau", tau, STRONGEST_TAU))

    @classmethod
    def from_spearman(
        cls,
        family: str,
        spearman: float,
        rotation: int = 0,
        priors: Mapping[str, Any] | None = None,
    ) -> Self:
        """Return the static copula whose pairs all have a given Spearman's ρ.

        Parameters
        ----------
        family, rotation, priors
            As for `Copula`. For a t copula, `priors` must fix ``copula_nu``.
        spearman : float
            At most 0.999 in size, with a sign that the family and rotation can express.

        Returns
        -------
        Copula
            Its ``rho`` or ``theta`` is fixed in its `priors`.
        """
        from scipy.optimize import brentq

        copula = cls(family, rotation=rotation, priors=priors)
        wanted = copula._upright("spearman", spearman, 0.999)
        for each in on_a_pair(copula._with_upright_tau(0.5)._dependence(PAIR)).outline.free:
            raise SpecError(f"Spearman's ρ also depends on {each.name}: fix it in priors.")

        def miss(tau: float) -> float:
            return abs(copula._with_upright_tau(tau).bivariate().spearman) - abs(wanted)

        size = brentq(miss, 0.0, STRONGEST_TAU, xtol=1e-12) if miss(0.0) < 0 else 0.0
        return copula._with_upright_tau(np.copysign(size, wanted))

    def bivariate(self, params: Any = None) -> Bivariate:
        """Return a static copula of two variables, to evaluate or to sample.

        Parameters
        ----------
        params : mapping or pandas.Series, optional
            A value for each parameter that `priors` does not fix, such as ``{"theta": 2.0}`` or
            the `params` of this copula's fit to two columns.

        Returns
        -------
        Bivariate
            With the methods ``log_density``, ``cdf``, ``h``, ``h_inverse`` and ``sample``, and the
            attributes ``params``, ``tau``, ``spearman``, ``lower_tail`` and ``upper_tail``.

        Examples
        --------
        >>> round(float(Copula("clayton").bivariate({"theta": 1.0}).cdf(0.5, 0.5)), 6)
        0.333333
        """
        if self.dynamics is not None:
            raise SpecError("A dynamic copula differs from date to date: leave out dynamics.")
        return Bivariate(self._dependence(PAIR), params)

    def _process(self, assets: tuple[str, ...]) -> Any:
        if self.factors is None or len(assets) < 2:
            return super()._process(assets)
        factors = most_factors(len(assets)) if self.factors == _AUTO else int(self.factors)
        if factors >= len(assets):
            raise SpecError(f"factors={factors} needs more assets than that, not {len(assets)}.")
        return self._factor_process(len(assets), factors)

    def _resolved(self, table: Table) -> Self:
        if self.factors == _AUTO and len(table.assets) > 1:
            return replace(self, factors=factor_count(table.values))
        return self

    def _regressors(self, assets: tuple[str, ...]) -> list[Regressor]:
        return [Regressor(name) for name in self.regressors]

    def _has_factors(self, order: int) -> bool:
        return self.factors is not None and order > 1

    def _factor_process(self, order: int, factors: int) -> FactorProcess:
        family = self._family()
        if not isinstance(family, Elliptical | SkewT):
            raise SpecError(f'factors needs "gaussian", "t" or "skewt", not {self.family!r}.')
        if self.skew not in (None, "market"):
            raise SpecError(f"With factors the skewness is the market's: drop skew={self.skew!r}.")
        if self.dynamics is not None and self._dynamics_of(family) != DYNAMICS["dcc"]:
            raise SpecError(f'factors works with dynamics="dcc" or none, not {self.dynamics!r}.')
        if self.targeting or self.rotation:
            name = "targeting" if self.targeting else "rotation"
            raise SpecError(f"The factors give the correlations, so {name} has no use: drop it.")
        return FactorProcess(family, factors, order, self.dynamics is not None, self._settings())

    def _dependence(self, assets: tuple[str, ...]) -> CopulaProcess:
        if self.factors is not None:
            raise SpecError(
                "A Copula with factors cannot be part of a Mixture, Vine or MGARCH, or be "
                "bivariate: leave out factors, or make it a Model's whole dependence."
            )
        family = self._family()
        dynamics = None if self.dynamics is None else self._dynamics_of(family)
        if self.targeting and not (dynamics and dynamics.can_target):
            raise SpecError('targeting needs dynamics with a long-run correlation, such as "dcc".')
        if self.targeting == "shrunk":
            if not isinstance(dynamics, DCC):
                raise SpecError('targeting="shrunk" is for "dcc", "adcc", "gdcc" and "agdcc".')
            dynamics = replace(dynamics, shrinks=True)
        if len(assets) > 2:
            self._check_beyond_pairs(family, dynamics, len(assets))
        return CopulaProcess(
            family, dynamics, bool(self.targeting), self._settings(), self.rotation
        )

    def _family(self) -> Family:
        family = part("copula family", self.family, FAMILIES, Family)
        if self.skew is None:
            return family
        choose("skew", self.skew, dict.fromkeys(SKEWS))
        if not isinstance(family, SkewT):
            raise SpecError(f'skew is for the family "skewt", not {self.family!r}.')
        return replace(family, skew=self.skew)

    def _dynamics_of(self, family: Family) -> Dynamics:
        dynamics = part("dynamics", self.dynamics, DYNAMICS, Dynamics)
        if not dynamics.suits(family):
            others = ", ".join(name for name, each in DYNAMICS.items() if each.suits(family))
            raise SpecError(
                f"The dynamics {self.dynamics!r} cannot drive the {self.family} copula: "
                + (f"choose from {others}." if others else "leave it static.")
            )
        if self.asymmetry == "gains" and isinstance(dynamics, DCC):
            dynamics = replace(dynamics, on_gains=True)
        if self.contagion and isinstance(dynamics, DCC):
            dynamics = replace(dynamics, contagion=True)
        return dynamics.with_regressors(tuple(self.regressors)) if self.regressors else dynamics

    def _check_contagion(self, dynamics: Dynamics | None) -> None:
        if not isinstance(self.contagion, bool):
            raise SpecError(f"contagion must be True or False, not {self.contagion!r}.")
        if self.contagion and not isinstance(dynamics, DCC):
            raise SpecError('contagion is for the dynamics "dcc", "adcc", "gdcc" and "agdcc".')
        if self.contagion and (self.rotation or self.factors is not None):
            raise SpecError("contagion cannot go with a rotation or with factors: drop one.")

    def _check_beyond_pairs(self, family: Family, dynamics: Dynamics | None, order: int) -> None:
        need = f"is for two assets, but the data has {order}"
        if family.only_pairs:
            raise SpecError(f"The {self.family} copula {need}: use it for the pairs of a Vine.")
        if self.rotation % 180:
            raise SpecError(f"rotation={self.rotation} {need}: use 0 or 180, or a Vine.")
        if dynamics is not None and dynamics.only_pairs(family):
            usable = [
                n for n, d in DYNAMICS.items() if d.suits(family) and not d.only_pairs(family)
            ]
            raise SpecError(
                f"The {self.family} copula with dynamics {self.dynamics!r} {need}: "
                f"use {', '.join([*usable, 'or a Vine'])}."
            )

    def _upright(self, name: str, value: Any, strongest: float) -> float:
        """Check a rank correlation, and return that of the copula before its rotation."""
        if not is_number(value) or not abs(value) <= strongest:
            raise SpecError(f"{name} must lie between −{strongest} and {strongest}, not {value!r}.")
        upright, family = -value if self.rotation % 180 else value, self._dependence(PAIR).family
        if value and not family.matching(np.eye(2), PAIR):
            raise SpecError(f"The {self.family} copula has no parameter to give it {name}={value}.")
        if upright < 0 and family.only_positive(2):
            turns = "0 or 180" if self.rotation % 180 else "90 or 270"
            raise SpecError(f"For {name}={value}, a {self.family} copula needs rotation={turns}.")
        return float(upright)

    def _with_upright_tau(self, tau: float) -> Self:
        matched = self._dependence(PAIR).family.matching(np.array([[1, tau], [tau, 1]]), PAIR)
        stems = {split_name(name)[0]: value for name, value in matched.items()}
        for name, _ in self._settings():
            if split_name(name)[0] in stems:
                raise SpecError(f"The rank correlation sets {name}: leave it out of priors.")
        return self._with_priors(stems)
