"""The options that say which model to fit, and how."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import bayescop as bc
from bayescop._cli.groups import option
from bayescop._cli.inputs import how_to_fit
from bayescop._cli.output import say
from bayescop._support.errors import DataError, SpecError, choose, unknown

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_MODEL = "t-dcc"
HEADING = "Estimation"

ModelName = Annotated[
    str | None,
    option(HEADING, "NAME", "A name from `bayescop models`, or a TOML file. By default, t-dcc."),
]


class Entry(NamedTuple):
    """A model, and the method by which to fit it, unless that is left to the model."""

    model: Any
    method: str | None


@dataclass(frozen=True)
class Estimation:
    """The arguments of a specification's `fit`."""

    method: Annotated[
        str | None, option(HEADING, "METHOD", "nuts (usually), two-stage, ml, ifm, cml or tau.")
    ] = None
    draws: Annotated[int | None, option(HEADING, "N", "Posterior draws for each chain.")] = None
    chains: Annotated[int | None, option(HEADING, "N", "The number of chains. By default, 4.")] = (
        None
    )
    zeros: Annotated[
        bool,
        option(HEADING, None, "Model zero returns as dates without a trade.", "--zeros"),
    ] = False
    pooled: Annotated[
        bool,
        option(HEADING, None, "Let the assets inform each other's margins.", "--pooled"),
    ] = False
    given_seed: Annotated[
        int | None, option(HEADING, "N", "Makes the run repeatable. By default, random.", "--seed")
    ] = None

    def __post_init__(self) -> None:
        from bayescop._support.arguments import whole_number

        for name, count in self.sampling.items():
            whole_number(f"--{name}", count)
        if self.given_seed is not None:
            whole_number("--seed", self.given_seed, least=0)

    @cached_property
    def seed(self) -> int:
        """The one seed of the whole run, so that the output can name it."""
        from bayescop._support.arguments import resolve_seed

        return resolve_seed(self.given_seed)

    @property
    def sampling(self) -> dict[str, int]:
        """The sampler's options that were given."""
        given = {"draws": self.draws, "chains": self.chains}
        return {name: count for name, count in given.items() if count is not None}

    def entry(self, name: str | None, baselines: Mapping[str, Any] | None = None) -> Entry:
        """Look up ``NAME``, ``FILE.toml``, or either with ``:METHOD`` after it."""
        from bayescop._api.specifications.editing import with_pooling, with_zeros
        from bayescop._estimation.methods import METHODS

        name, method = name or DEFAULT_MODEL, self.method
        if method is not None:
            choose("method", method, METHODS)
        stem, colon, suffix = name.rpartition(":")
        if colon and suffix in METHODS:
            name, method = stem, suffix
        model = _find(name, baselines or {})
        if self.zeros and name not in (baselines or {}):
            model = with_zeros(model)
        if self.pooled and name not in (baselines or {}):
            model = with_pooling(model)
        return Entry(model, method)

    def entries(
        self, names: Sequence[str], baselines: Mapping[str, Any] | None = None
    ) -> dict[str, Entry]:
        """Look up several models, and give each a label of its own."""
        for name in {name for name in names if names.count(name) > 1}:
            raise SpecError(f"--model {name} is given twice.")
        return {
            label: self.entry(name, baselines)
            for label, name in zip(short_labels(names, ".toml"), names, strict=True)
        }

    def fit(self, entry: Entry, returns: pd.DataFrame, regressors: Any = None) -> bc.Fit:
        """Fit a model to decimal log returns."""
        from bayescop._estimation.estimate import BAYESIAN_METHODS

        options = {**how_to_fit(returns), "seed": self.seed, **self.sampling}
        if entry.method and entry.method not in BAYESIAN_METHODS:  # samplers speak for themselves
            say(f"Estimating by {entry.method}…")
        return entry.model.fit(returns, entry.method, regressors=regressors, **options)

    def refuse_options(self, model: object) -> None:
        """Raise `SpecError` for an option that a saved fit would ignore."""
        given = {"model": model, "method": self.method, **self.sampling}
        given |= {"zeros": self.zeros, "pooled": self.pooled}
        for name, value in given.items():
            if value:
                raise SpecError(f"--{name} cannot change a saved fit: drop it, or drop --fit.")


def short_labels(paths: Sequence[str], suffix: str) -> list[str]:
    """Drop folders and the suffix, wherever that leaves the names distinct."""
    short = [Path(path).name.replace(suffix, "") for path in paths]
    return [s if short.count(s) == 1 else path for s, path in zip(short, paths, strict=True)]


def load_fit(path: str) -> bc.Fit:
    """Open a saved fit."""
    say(f"Opening {path}…")
    saved = bc.load(path)
    if not isinstance(saved, bc.Fit):
        raise DataError(f"{path} holds a {type(saved).__name__.lower()}, not a fit.")
    return saved


def _find(name: str, baselines: Mapping[str, Any]) -> Any:
    from bayescop._api.specifications import catalogue

    if name in baselines:
        return baselines[name]
    if name in catalogue.entries():
        return catalogue.named(name)
    if not (name.lower().endswith(".toml") or Path(name).is_file()):
        raise SpecError(unknown("model", name, [*baselines, *catalogue.entries()]))
    model = catalogue.read_toml(Path(name))
    if not isinstance(model, (bc.Model, bc.MGARCH, bc.Margin)):
        raise SpecError(f"{name} describes no model of returns: put it in a Model.")
    return model
