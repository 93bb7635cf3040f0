"""The specification of a multivariate GARCH model."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from bayescop._api.prior_function import Priors
from bayescop._api.specifications.base import WholeModel
from bayescop._api.specifications.copula import Copula
from bayescop._api.specifications.frozen import FrozenMapping
from bayescop._api.specifications.margin import Margin
from bayescop._api.specifications.model import by_column
from bayescop._model.dependence.families.archimedean import Archimedean
from bayescop._model.dependence.families.gaussian import Gaussian
from bayescop._model.dependence.families.independence import Independence
from bayescop._model.margins.margin import MarginProcess
from bayescop._model.margins.means import Mean
from bayescop._model.margins.volatility import Volatility
from bayescop._model.mgarch.bekk import DiagonalBEKK, FullBEKK
from bayescop._model.mgarch.copula import CopulaErrors
from bayescop._model.mgarch.correlation import ConditionalCorrelation
from bayescop._model.mgarch.direct import Direct
from bayescop._model.mgarch.elliptical import NormalErrors, TErrors
from bayescop._model.mgarch.process import Errors, Kind, MGARCHProcess
from bayescop._model.mgarch.vec import VEC
from bayescop._parameters.names import split_name
from bayescop._support.errors import DataError, SpecError, choose, unknown

_CORRELATIONS = {"ccc": None, "dcc": "dcc", "adcc": "adcc", "gdcc": "gdcc", "agdcc": "agdcc"}
_DIRECT: dict[str, type[Direct]] = {"vec": VEC, "bekk": DiagonalBEKK, "full-bekk": FullBEKK}
_ERRORS: dict[str, Errors] = {"normal": NormalErrors(), "t": TErrors()}


@dataclass(frozen=True)
class MGARCH(WholeModel):
    """A multivariate GARCH model: y_t = m_t + H_t^½ z_t. It is usable wherever a `Model` is.

    Parameters
    ----------
    kind : {"ccc", "dcc", "adcc", "gdcc", "agdcc", "vec", "bekk", "full-bekk"}
        The model of H. The first five are D R D, with a volatility model for each asset and
        constant or dynamic correlations. ``vec`` and ``bekk`` are the diagonal forms.
    errors : {"normal", "t"} or Copula
        The law of z. A static Clayton, Gumbel or Frank `Copula`, which may be rotated, gives Lee
        and Long's errors, uncorrelated but dependent. A Gaussian or independence one gives
        normal errors.
    mean : str or Mean
        Each asset's mean, as for `Margin`.
    volatility : str or Volatility
        Each asset's volatility, as for `Margin`. Only the conditional-correlation kinds have one.
    targeting : bool or "shrunk"
        Whether dynamic correlations take their long-run level from the sample, as Engle's
        two-step estimator does. ``"shrunk"`` is as for `Copula`.
    asymmetry : {"losses", "gains"}
        As for `Copula`, in ``adcc`` and ``agdcc``.
    initial_variance : float or mapping, optional
        The first date's variance, for all assets or by column, in a conditional-correlation kind.
    priors : mapping or function, optional
        A `Prior`, or a number that fixes it, by parameter name.
    margins : Margin or mapping, optional
        In place of `mean`, `volatility` and `initial_variance`, in a conditional-correlation kind:
        one `Margin` for every asset, or one for each column, such as `select_margins` gives.
        An innovation that is not normal is the likelihood of a first stage, which only supplies
        the means and variances. The method is then ``"ifm"`` or, by default, ``"two-stage"``.

    Notes
    -----
    ``"ifm"`` fits each asset and then the correlations and errors, so with `targeting` it is
    Engle's two-step estimator. It is the same as ``"ml"`` for VEC and BEKK, and for t errors with
    ``avgarch``, ``zarch`` or ``egarch``, whose regions depend on ``error_nu``. Conditional
    correlations take ``"two-stage"`` only with normal errors, or with other innovations in
    `margins`. ``"cml"`` and ``"tau"`` do not apply.

    The shapes of a first stage's innovations count in AIC and BIC, but take no part in the
    log-likelihood or in forecasts: fat tails in VaR come from `errors`.

    Any entries of a ``vec`` may be fixed. Fixing or bounding an entry of a full BEKK's A or B makes
    stationarity a wall, at which NUTS can diverge.

    Examples
    --------
    >>> engle = MGARCH("dcc", targeting=True)
    >>> lee_long = MGARCH("bekk", errors=Copula("clayton"))
    >>> klaus = MGARCH("dcc", Copula("clayton"), margins=Margin("arma11", "egarch", "t"))
    """

    kind: str
    errors: str | Copula = "normal"
    mean: str | Mean = "constant"
    volatility: str | Volatility = "garch"
    _: KW_ONLY
    targeting: bool | str = False
    initial_variance: float | Mapping[str, float] | None = None
    priors: Priors = None
    asymmetry: str = "losses"
    margins: Margin | Mapping[str, Margin] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        choose("kind of MGARCH", self.kind, {**_CORRELATIONS, **_DIRECT})
        if isinstance(self.initial_variance, Mapping):
            self._set(initial_variance=_frozen(self.initial_variance))
        if isinstance(self.margins, Mapping):
            self._set(margins=_frozen(self.margins))
        if self.margins is not None:
            self._check_margins()
        if self.targeting is not False and _CORRELATIONS.get(self.kind) is None:
            raise SpecError(f"targeting is for dynamic correlations, and not for {self.kind!r}.")
        self._correlation()
        if self.kind in _DIRECT and (self.volatility, self.initial_variance) != ("garch", None):
            raise SpecError(
                f"{self.kind!r} models the variances itself: volatility and initial_variance are "
                'for the conditional-correlation kinds, such as "dcc".'
            )
        self._process(("A", "B"), named=False)

    def _process(self, assets: tuple[str, ...], named: bool = True) -> MGARCHProcess:
        if len(assets) < 2:
            raise DataError("An MGARCH needs at least two columns: for one, use a Margin.")
        margins = self._margins(assets if named else None)
        kind: Kind
        if self.kind in _DIRECT:
            kind = _DIRECT[self.kind](margins[0].mean)
        else:
            kind = ConditionalCorrelation(margins, self._correlation()._dependence(assets))
        return MGARCHProcess(kind, self._errors(assets), self._settings())

    def _usual_method(self, order: int) -> str:
        return "two-stage" if self._process(("A", "B"), named=False).kind.needs_stages else "nuts"

    def _check_margins(self) -> None:
        given: Any = self.margins.values() if isinstance(self.margins, Mapping) else [self.margins]
        if not given or not all(isinstance(margin, Margin) for margin in given):
            raise SpecError(f"margins must be a Margin, or Margins by column: {self.margins!r}.")
        if self.kind in _DIRECT:
            raise SpecError(
                f"{self.kind!r} models the variances itself: margins is for the "
                'conditional-correlation kinds, such as "dcc".'
            )
        if (self.mean, self.volatility, self.initial_variance) != ("constant", "garch", None):
            raise SpecError("With margins, give mean, volatility and initial_variance in them.")
        for margin in given:
            if margin.zeros or margin._process(("",)).incomparable():
                what = "zeros=True" if margin.zeros else f"the innovation {margin.innovation!r}"
                raise SpecError(f"An MGARCH's margins cannot have {what}: use a Model.")

    def _margins(self, assets: tuple[str, ...] | None) -> tuple[MarginProcess, ...]:
        """List them by asset or, before the assets are known, as they were given."""
        given = self.margins
        if given is None:
            variances = self._initial_variances(assets)
            margins = [Margin(self.mean, self.volatility, "normal", each) for each in variances]
        elif isinstance(given, Mapping):
            margins = by_column("margins", given, assets or tuple(given))
        else:
            margins = [given] * (len(assets) if assets else 1)
        return tuple(margin._process(("",)) for margin in margins)

    def _correlation(self) -> Copula:
        dynamics = _CORRELATIONS.get(self.kind)
        return Copula("gaussian", dynamics, targeting=self.targeting, asymmetry=self.asymmetry)

    def _initial_variances(self, assets: tuple[str, ...] | None) -> list[Any]:
        given = self.initial_variance
        if not isinstance(given, Mapping):
            return [given] * (len(assets) if assets else 1)
        if assets is None:
            return [None, *given.values()]
        for name in given.keys() - set(assets):
            raise SpecError(unknown("column in initial_variance", name, assets))
        return [given.get(asset) for asset in assets]

    def _errors(self, assets: tuple[str, ...]) -> Errors:
        if not isinstance(self.errors, Copula):
            if not isinstance(self.errors, str) or self.errors not in _ERRORS:
                raise SpecError(
                    'errors must be "normal", "t" or a Copula, such as Copula("clayton"), '
                    f"not {self.errors!r}."
                )
            return _ERRORS[self.errors]
        copula = self.errors._dependence(assets)
        if copula.dynamics is not None:
            raise SpecError("The errors' copula must be static: the kind of MGARCH moves H.")
        if isinstance(copula.family, Archimedean):
            return CopulaErrors(copula.family, copula.rotation, copula.priors)
        if not isinstance(copula.family, (Gaussian, Independence)):
            raise SpecError(
                "The errors' copula must be Clayton, Gumbel, Frank, Gaussian or independence. "
                'For multivariate t errors, use errors="t".'
            )
        # Σ^−½ η is standard normal whatever a Gaussian copula's rho is, so rho drops out.
        for name, _ in copula.priors:
            if split_name(name)[0] != "rho":
                raise SpecError(f"The errors' copula has no parameter {name!r}.")
        return _ERRORS["normal"]


def _frozen(by_name: Mapping[Any, Any]) -> FrozenMapping:
    return FrozenMapping((str(name), value) for name, value in by_name.items())
