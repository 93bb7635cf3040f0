"""How a part of a model declares its parameters.

A part asks a `Space` for each parameter in turn, giving bounds that may depend on the ones before
it. What it gets back depends on the `Resolver`: a start, a function of the sampler's coordinates,
or a saved draw. One declaration thus gives the names, region, priors, Jacobian and checks.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bayescop._engine.graph import Array, Rows, is_traced
from bayescop._linalg import matrices
from bayescop._parameters.bijections import Bijection, Correlations
from bayescop._parameters.names import full_name, label_of, pair_labels
from bayescop._parameters.parameter import Parameter, Stage
from bayescop._parameters.priors import FLAT, Prior, Relative, Setting, Settings, is_lkj
from bayescop._parameters.resolvers import Resolver
from bayescop._support.errors import DataError, SpecError

_MOST_CORRELATED_ASSETS = 150


class _Level(NamedTuple):
    """The `priors` of one specification, with the prefix that its names may omit."""

    settings: dict[str, Setting]
    identity: Settings
    prefix: str


@dataclass(frozen=True)
class Space:
    """Where one part of a model declares its parameters.

    Attributes
    ----------
    sample
        The part's estimation sample, assets by dates, for starts and for the scale of priors.
        A dependence part gets approximate normal scores.
    assets
        The names of its rows.
    observed
        Which entries of a dependence part's `sample` are real, if gaps in it were filled.
    regressors
        The estimation sample of each series that may drive a part, by name.
    """

    pooled: ClassVar[bool] = False
    """Whether the part is a margin in a pool."""

    resolver: Resolver
    sample: np.ndarray
    assets: tuple[str, ...]
    prefix: str = ""
    label: str | None = None
    stage: Stage = ()
    levels: tuple[_Level, ...] = ()
    observed: np.ndarray | None = None
    regressors: Mapping[str, np.ndarray] = field(default_factory=dict)

    def within(self, *, prefix: str = "", stage: str | None = None, **changes: Any) -> Space:
        """Return the space of a smaller part: with a longer prefix, or other data or label.

        A `stage` names a term of the likelihood that can be estimated after those before it.
        """
        stages = self.stage if stage is None else (*self.stage, stage)
        return replace(self, prefix=self.prefix + prefix, stage=stages, **changes)

    def with_priors(self, priors: Settings) -> Space:
        """Return the space with a specification's `priors`. Outer ones take precedence."""
        if not priors:
            return self
        self.resolver.offered.update(dict.fromkeys((priors, name) for name, _ in priors))
        level = _Level(dict(priors), priors, self.prefix)
        return replace(self, levels=(*self.levels, level))

    def scalar(
        self,
        stem: str,
        *,
        start: Any,
        prior: Prior | Relative = FLAT,
        label: str | None = None,
        **region: Any,
    ) -> Array:
        """Declare one parameter. `Parameter` describes `start` and the region's arguments."""
        parameter = self._parameter(stem, label, start, prior, **region)
        _refuse_lkj(parameter)
        return self.resolver.scalar(parameter)

    def joint(
        self,
        names: Sequence[tuple[str, str | None]],
        bijection: Bijection,
        starts: Sequence[Any],
        prior: Prior | Sequence[Prior] = FLAT,
    ) -> Rows:
        """Declare a column of parameters, by stem and label, that share a region."""
        parameters = []
        priors = [prior] * len(names) if isinstance(prior, Prior) else prior
        for index, (name, start, own) in enumerate(zip(names, starts, priors, strict=True)):
            lower, upper = bijection.bounds(index)
            parameters.append(self._parameter(*name, start, own, lower=lower, upper=upper))
            if not isinstance(bijection, Correlations):
                _refuse_lkj(parameters[-1])
        return self.resolver.joint(parameters, bijection)

    def block(self, stem: str, labels: Sequence[str], starts: Callable[[], np.ndarray]) -> Array:
        """Declare a long column of unbounded parameters, whose prior the part adds as a whole."""
        names = [full_name(self.prefix + stem, label) for label in labels]

        def parameters() -> list[Parameter]:
            values = zip(names, starts().ravel().tolist(), strict=True)
            return [Parameter(name, self.stage, start, FLAT) for name, start in values]

        return self.resolver.block(names, parameters)

    def correlation(self, stem: str, start: np.ndarray | None = None) -> Rows:
        """Declare a packed correlation matrix of the assets, by default uniform: LKJ(1)."""
        order = len(self.assets)
        if order > _MOST_CORRELATED_ASSETS:
            raise SpecError(
                f"The correlations of {order} assets are too many to estimate as parameters: the "
                f'limit is {_MOST_CORRELATED_ASSETS} assets. Use dynamics="dcc" with '
                'targeting=True, and method="two-stage" or "ifm".'
            )
        square = np.corrcoef(self.sample) if start is None else start
        labels = [self.label] if self.label and order == 2 else pair_labels(self.assets)
        # Shrinking keeps the start positive definite, even with more assets than dates.
        starts = 0.99 * square[np.triu_indices(order, 1)]
        names = [(stem, label) for label in labels]
        packed = matrices.from_pairs(self.joint(names, Correlations(order), starts.tolist()))
        if (eta := self._lkj_shape(stem, labels)) != 1 and is_traced(packed):
            self.add_log_prior((eta - 1) * matrices.invert(packed)[0])
        return packed

    def derived(self, stem: str, value: Array, *, instead: str, label: str | None = None) -> Array:
        """Report a function of other parameters. To fix it, users are told to fix `instead`."""
        parameter = self._parameter(stem, label, np.nan, FLAT)
        _refuse_lkj(parameter)
        self.resolver.derived(parameter, value, instead)
        return value

    def require(self, condition: Array, message: str) -> None:
        """Exclude the points where `condition` is 0. Prefer bounds: this makes NUTS diverge."""
        self.resolver.require(condition, message, self.stage)

    def warn_if(self, condition: Callable[[], Any], message: str) -> None:
        """Warn the user if `condition()` holds at the estimate. It sees plain numbers only."""
        self.resolver.warn_if(condition, message)

    def warn_at_limit(self, stem: str, reached: Callable[[], Any], limit: str) -> None:
        """Warn if a parameter that the user did not fix has `reached` a harmful limit."""
        if not isinstance(self._setting(stem, self.label), float):
            names = ", ".join(map(repr, self.assets)) if len(self.assets) < 3 else ""
            whose = f" of {names}" if names and self.assets[0] else ""
            self.warn_if(reached, f"{self.prefix}{stem}{whose} has run to its limit of {limit}")

    def add_log_prior(self, term: Array) -> None:
        """Multiply the prior by a factor that belongs to no single parameter."""
        self.resolver.add_log_prior(term, self.stage)

    def identify(self, term: Array) -> None:
        """Add to every method's objective a term that chooses among values of equal likelihood."""
        self.resolver.identify(term, self.stage)

    def try_every_start(self) -> None:
        """Note that this stage often has several sharp maxima."""
        self.resolver.multimodal.add(self.stage)

    def take_short_steps(self) -> None:
        """Note that this stage's posterior is far narrower in some places than in others."""
        self.resolver.funnels.add(self.stage)

    def count_targets(self, count: int) -> None:
        """Note quantities taken from the sample in place of parameters, for AIC and BIC."""
        self.resolver.targets += count

    def needs_data(self, option: str) -> None:
        """Note an option whose law depends on the sample, for which no stand-in will do."""
        self.resolver.need_data.append(option)

    def allowed(self, stem: str, label: str | None = None) -> tuple[float, float]:
        """Return the least and greatest value that the user allows a parameter.

        An earlier parameter's bounds use this to leave room for a later one that is fixed.
        """
        setting = self._setting(stem, self.label if label is None else label)
        if isinstance(setting, Prior):
            return setting._support()
        return (-np.inf, np.inf) if setting is None else (setting, setting)

    def supplied(self, stem: str, label: str | None = None) -> Array | None:
        """Return a later parameter's value, if a PyMC model has settled it already."""
        name = full_name(self.prefix + stem, self.label if label is None else label)
        return self.resolver.supplied.get(name)

    def reserved(self, stem: str, label: str | None = None) -> Array:
        """Return the room that must be left for a later parameter that cannot be negative."""
        value = self.supplied(stem, label)
        return max(self.allowed(stem, label)[0], 0.0) if value is None else np.maximum(value, 0.0)

    def prefers(self, *stems: str) -> bool:
        """Offer these stems in place of the usual ones, and tell whether `priors` names any."""
        self.resolver.alternatives += [full_name(self.prefix + stem, self.label) for stem in stems]
        return any([self._settings(stem, self.label) for stem in stems])  # noqa: C419

    def uses_default_prior(self, stem: str) -> bool:
        """Tell whether a parameter's default prior is in force, which it never is for ML."""
        return self.resolver.bayesian and self._setting(stem, self.label) is None

    def regressor(self, name: str) -> np.ndarray:
        """Return a regressor's estimation sample, by which to scale its coefficient."""
        if name not in self.regressors:
            raise SpecError(
                f"The model has the regressor {name!r}, whose values cannot be given here: use it "
                "with fit, fix, observe, backtest or moving_window, or leave the regressor out."
            )
        if not np.ptp(self.regressors[name]):
            raise DataError(f"The regressor {name!r} is constant in the estimation sample.")
        return self.regressors[name]

    def asset_labels(self) -> list[str]:
        """Return a label for each asset."""
        return [label_of(asset) for asset in self.assets]

    def _lkj_shape(self, stem: str, labels: Sequence[str]) -> float:
        """Return the η of a correlation matrix. A prior on one pair multiplies its density."""
        whole = self._setting(stem, labels[0] if len(labels) == 1 else None)
        for label in labels:
            if is_lkj(own := self._setting(stem, label)) and own != whole:
                raise SpecError(
                    f"LKJ is a prior on a whole matrix: give it to {self.prefix + stem!r}, "
                    f"not to {full_name(self.prefix + stem, label)!r}."
                )
        return whole.arguments.get("eta", 1.0) if is_lkj(whole) else 1.0

    def _parameter(
        self, stem: str, label: str | None, start: Any, default: Prior | Relative, **region: Any
    ) -> Parameter:
        label = self.label if label is None else label
        setting = self._setting(stem, label)
        return Parameter(
            name=full_name(self.prefix + stem, label),
            stage=self.stage,
            start=start,
            prior=setting if isinstance(setting, Prior) else default,
            fixed=setting if isinstance(setting, float) else None,
            custom=setting is not None,
            **region,
        )

    def _setting(self, stem: str, label: str | None) -> Setting | None:
        found = self._settings(stem, label)
        usable = [each for each in found[:1] if self.resolver.bayesian or isinstance(each, float)]
        return usable[0] if usable else None

    def _settings(self, stem: str, label: str | None) -> list[Setting]:
        """List what the user said: a name with its label beats a bare stem, which covers all."""
        found = []
        for with_label in (True, False):
            for level in self.levels:
                local = self.prefix.removeprefix(level.prefix) + stem
                name = full_name(local, label) if with_label else local
                self.resolver.understood.setdefault(level.identity, {})[name] = None
                if name in level.settings:
                    found.append(level.settings[name])
        return found


def _refuse_lkj(parameter: Parameter) -> None:
    if is_lkj(parameter.prior):
        raise SpecError(
            f"LKJ is a prior on the correlation matrix that a model estimates, such as 'rho', "
            f"and {parameter.name} is not part of one."
        )
