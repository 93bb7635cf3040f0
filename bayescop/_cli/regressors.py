"""The options that give regressors, and the reading of them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from bayescop._cli.groups import option
from bayescop._cli.inputs import Input
from bayescop._cli.output import say
from bayescop._support.errors import DataError, SpecError

if TYPE_CHECKING:
    import pandas as pd

    import bayescop as bc
    from bayescop._cli.estimation import Entry, Estimation
    from bayescop._data.regressors.series import Regressor

_HEADING = "Regressors"
_RANGE = "range"
_MOST_CARRIED = 5


@dataclass(frozen=True)
class Regression:
    """Where the regressors come from. Unless a model names some, all go into the variances."""

    regressors: Annotated[
        list[str] | None,
        option(_HEADING, "FILE", "Series by date, as known at each close. Do not lag them."),
    ] = None
    ranges: Annotated[
        bool, option(_HEADING, None, "Use each asset's daily high-low range.", "--ranges")
    ] = False
    carry_forward: Annotated[
        bool,
        option(
            _HEADING,
            None,
            f"Where a regressor is missing, use its last value, for up to {_MOST_CARRIED} dates.",
            "--carry-forward",
        ),
    ] = False

    @property
    def files(self) -> list[str]:
        """The files that are read."""
        return self.regressors or []

    def joined(
        self, entries: Mapping[str, Entry], source: Input, returns: pd.DataFrame
    ) -> tuple[dict[str, Entry], pd.DataFrame | None]:
        """Return the models with their regressors named, and the regressors' values."""
        from bayescop._api.specifications.editing import with_variance_regressors

        fitted = {k: entry for k, entry in entries.items() if hasattr(entry.model, "fit")}
        wanted = [x for entry in fitted.values() for x in _wanted(entry.model, returns)]
        values = self.read(wanted, source, returns)
        if values is not None and not wanted:
            own = {f"{_RANGE}[{asset}]" for asset in returns}
            names = list(dict.fromkeys(_RANGE if each in own else each for each in values))
            fitted = {
                label: entry._replace(model=with_variance_regressors(entry.model, names))
                for label, entry in fitted.items()
            }
        return {**entries, **fitted}, values

    def fit(
        self, entry: Entry, estimation: Estimation, source: Input, returns: pd.DataFrame
    ) -> bc.Fit:
        """Fit one model, with any regressors."""
        entries, values = self.joined({"": entry}, source, returns)
        return estimation.fit(entries[""], returns, values)

    def read(
        self, wanted: Sequence[Regressor], source: Input, returns: pd.DataFrame, **how: Any
    ) -> pd.DataFrame | None:
        """Return the `wanted` regressors, or else all, on the dates of returns read in this way."""
        names = list(dict.fromkeys(each.name for each in wanted))
        if self.ranges and names and _RANGE not in names:
            raise SpecError(f'--ranges gives the regressor "{_RANGE}", which no model names.')
        others = [name for name in names if name != _RANGE or not self.ranges]
        if others and not self.regressors:
            flag = "--ranges" if others[0] == _RANGE else "--regressors FILE"
            raise SpecError(f"The model has the regressor {others[0]!r}: give it with {flag}.")
        if self.regressors and names and not others:
            raise SpecError("No model names a regressor from --regressors: drop it.")
        parts = self._from_files(others, wanted, source) if self.regressors else []
        if self.ranges:
            parts.append(_beside(source.read_ranges(**how), returns))
        if not parts:
            self.refuse_options()
            return None
        import pandas as pd

        return pd.concat([self._on_dates(part, returns.index) for part in parts], axis=1)

    def refuse_options(self) -> None:
        """Raise `SpecError` for an option that would be ignored, as no regressors are read."""
        for name, value in vars(self).items():
            if value:
                raise SpecError(f"--{name.replace('_', '-')} has no use here: drop it.")

    def _from_files(
        self, names: list[str], wanted: Sequence[Regressor], source: Input
    ) -> list[pd.DataFrame]:
        from bayescop._data.checks import listed
        from bayescop._data.reading.levels import read_levels

        notes: list[str] = []
        how = {name: getattr(source, name) for name in ("dayfirst", "decimal", "encoding")}

        def read(name: str) -> pd.DataFrame:
            try:
                return read_levels(self.regressors, [name], notes, **how)
            except DataError:
                own = list(dict.fromkeys(each.column for each in wanted if each.name == name))
                if own == [name]:
                    raise
                with suppress(DataError):
                    return read_levels(self.regressors, own, notes, **how)
                raise

        parts = list(map(read, names)) or [read_levels(self.regressors, None, notes, **how)]
        columns = listed(column for part in parts for column in part)
        say(" ".join([f"Read the regressors {columns}, as they stand.", *dict.fromkeys(notes)]))
        return parts

    def _on_dates(self, values: pd.DataFrame, dates: pd.Index) -> pd.DataFrame:
        if (values.index.dtype.kind == "M") != (dates.dtype.kind == "M"):
            raise DataError("The returns have no dates, by which to match them to --regressors.")
        if passed := len(values.loc[dates[0] : dates[-1]].index.difference(dates)):
            say(f"Left out the regressors on {passed:,} dates that the returns pass over.")
        own = values.reindex(dates)
        if not self.carry_forward:
            return own
        carried = (
            values.reindex(values.index.union(dates)).ffill(limit=_MOST_CARRIED).reindex(dates)
        )
        if count := int(carried.count().sum() - own.count().sum()):
            say(f"Values of the regressors that were carried forward: {count:,}.")
        return carried


def share_of(model: Any, returns: pd.DataFrame, values: pd.DataFrame | None) -> pd.DataFrame | None:
    """Return the regressors that one of several models names."""
    from bayescop._data.regressors.given import is_named

    names = [each.name for each in _wanted(model, returns)]
    return None if values is None else values[[x for x in values if is_named(x, names)]]


def _wanted(model: Any, returns: pd.DataFrame) -> list[Regressor]:
    from bayescop._api.specifications.accessors import regressors_of

    return regressors_of(model, tuple(returns.columns))


def _beside(ranges: pd.DataFrame, returns: pd.DataFrame) -> pd.DataFrame:
    """Label ranges as the returns are, which an update may have renamed or renumbered."""
    ranges = (
        ranges
        if returns.shape[1] == 1 == ranges.shape[1]
        else ranges.reindex(columns=returns.columns)
    )
    columns = [f"{_RANGE}[{asset}]" if asset else _RANGE for asset in returns]
    return ranges.set_axis(returns.index).set_axis(columns, axis=1)
