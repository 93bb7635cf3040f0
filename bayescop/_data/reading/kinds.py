"""Deciding whether numbers are prices, returns or yields."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayescop._data.reading.assets import Asset, when
from bayescop._data.reading.options import RETURN_KINDS, Options, option, quoted
from bayescop._data.reading.vocabulary import RETURN_FIELDS
from bayescop._support.errors import DataError, unknown

_YIELD_NAME = re.compile(
    r"(?<![a-z])(yields?|yld|ytm|zcb|spreads?|oas|interest|t-?bills?|tnx|d?gs\d+|dtb\d+|tb\d+ms|"
    r"sveny\d+|t10y\w+|constant.maturity|per.annum|zins(en|satz)?|leitzins|利率|金利|"
    # overnight and interbank rates
    r"([a-z]{1,3}ibor|sofr|sonia|estr|ester|€str|eonia|saron|tonar?|corra|aonia|honia|swestr|"
    r"ruonia|jibar|bbsw|cdor|selic|obfr|effr|dff|fdtr|ois|overnight|(us|bp|jy|eur)00\d+[mw]|"
    r"fed(eral)?[ _-]?funds?)(rate|on)?|"
    r"(policy|bank|base|deposit|lending|repo|swap|discount|prime|cash|call|mortgage|refinancing|"
    r"facility|funding|coupon|bill|bond|treasury|market|term|risk.?free|inflation|unemployment)"
    r"[ _-]?rates?)(?![a-z])",
    re.IGNORECASE,
)
_IN_PERCENT = re.compile(r"[(\[] *(in )?(%|percent|pct)|% *p\.? ?a\b|in percent", re.IGNORECASE)
_MATURITY = re.compile(r"(?<!\d)\d{1,2} ?-?(y|yr|years?|mo)(?![a-z])", re.IGNORECASE)
_RETURN_NAME = re.compile(r"(?<![a-z])(log)?(ret|rets|returns?)(?![a-z])", re.IGNORECASE)
_FUND_NAME = re.compile(
    r"(?<![a-z])(?<!fed.)(?<!federal.)(fund|etf|nav|price)(?![a-z])", re.IGNORECASE
)
_INDEX_NAME = re.compile(r"(high|dividend).yield(?!.*(spread|oas|yield))|total.return", re.I)
_HIGHEST_USUAL_YIELD = 25.0

_AS_PRICES = option("kind", "prices")
_AS_RETURNS = f"{option('kind', 'log')} or {option('kind', 'simple')}"
_AS_YIELDS = f"{option('kind', 'yields')} with {option('duration', 7)}"


def durations(assets: list[Asset], options: Options) -> dict[str, float]:
    """Return the duration of each asset that is a yield."""
    names = [asset.name for asset in assets]
    if not isinstance(options.duration, Mapping):
        return dict.fromkeys(names, float(options.duration)) if options.duration else {}
    given = {str(name): float(years) for name, years in options.duration.items()}
    for name in given:
        if name not in names:
            raise DataError(unknown("asset in duration", name, names))
    if options.kind == "yields" and (lacking := [name for name in names if name not in given]):
        raise DataError(f"duration has no entry for {quoted(lacking)}: give one for each yield.")
    return given


def find_kind(assets: list[Asset], options: Options) -> str:
    """Return 'prices' or 'returns' for the assets of one file."""
    looks = {asset.name: _look(asset) for asset in assets}
    file = assets[0].file

    def having(look: str) -> list[str]:
        return [name for name, own in looks.items() if own == look]

    if options.kind == "prices":
        return "prices"
    if assets[0].units and options.kind != "yields":
        return "returns"
    if options.kind in RETURN_KINDS:
        large = [each.name for each in assets if each.values.median() > 5]
        if levels := [name for name in having("prices") if name in large]:
            raise DataError(
                f"{file}: {quoted(levels)} must be prices, not returns. Pass {_AS_PRICES}, or "
                "leave them out with columns (--columns)."
            )
        return "returns"
    if having("returns"):
        # A cash rate beside other returns is as smooth as a price, but it is small.
        size = max(
            each.values.abs().quantile(0.9) for each in assets if looks[each.name] == "returns"
        )
        levels = [
            each.name
            for each in assets
            if looks[each.name] != "returns" and each.values.abs().median() > size / 2
        ]
        if levels:
            raise DataError(
                f"{file} seems to mix returns ({quoted(having('returns'))}) with prices or yields "
                f"({quoted(levels)}). Choose, as in {option('columns', levels[0])}, "
                "or pass kind (--kind)."
            )
        return "returns"
    if rates := having("yields"):
        how = _AS_YIELDS
        if len(rates) < len(assets) or isinstance(options.duration, Mapping):
            given = dict(options.duration) if isinstance(options.duration, Mapping) else {}
            how = option("duration", given | dict.fromkeys(rates, 7))
        raise DataError(
            f"{file}: {quoted(rates)} may be yields and not prices. Pass {how}, or {_AS_PRICES}. "
            "In place of 7, give the duration in years."
        )
    if _add_up_to_a_whole(assets):
        raise DataError(
            f"{file}: the values of each date add up to a whole, so they look like weights and "
            f"not prices. Give prices, or pass {_AS_PRICES} if these are."
        )
    if having("unclear"):
        raise DataError(
            f"{file}: cannot tell whether {quoted(having('unclear'))} holds prices or returns. "
            f"Pass {_AS_PRICES}, {_AS_RETURNS}; from gross returns such as 1.01, subtract 1 first."
        )
    return "prices"


def _look(asset: Asset) -> str:
    """Judge one series: prices are positive and move little, and returns forget their past."""
    values = asset.values.to_numpy()
    positive = values[values > 0]
    size = np.median(np.abs(values))
    steps = np.abs(np.diff(np.log(positive)))
    smooth = len(positive) >= 0.75 * len(values) and (not len(steps) or np.median(steps) < 0.25)
    # This ratio is √2 for independent draws, and falls towards zero for a random walk.
    scatter = np.abs(values - np.median(values)).sum()
    churn = np.abs(np.diff(values)).sum() / scatter if scatter else 0.0
    persistent = len(values) >= 30 and churn < 0.4
    called_returns = asset.field in RETURN_FIELDS or _RETURN_NAME.search(asset.remarks)
    called_yields = size < 1000 and _is_called_a_yield(asset)

    if called_returns and size < (0.5 if smooth else np.inf):
        return "returns"
    if smooth:
        if asset.percent_signs or (called_yields and size < _HIGHEST_USUAL_YIELD):
            return "yields"
        if (values < 0).sum() > 2 and size < _HIGHEST_USUAL_YIELD:
            return "yields"
        gross_returns = abs(size - 1) < 0.03 and len(values) >= 20 and churn > 1.1
        few_small_gains = len(values) < 10 and size < 0.2 and np.max(steps, initial=0) > 0.05
        return "unclear" if gross_returns or few_small_gains else "prices"
    if (values < 0).any():
        return "yields" if persistent or (called_yields and churn < 0.8) else "returns"
    if asset.field in ("adjusted", "close", "last") or size > _HIGHEST_USUAL_YIELD:
        return "prices"
    return "returns" if asset.percent_signs and not persistent else "unclear"


def _is_called_a_yield(asset: Asset) -> bool:
    if _FUND_NAME.search(asset.name.replace(asset.header, "") if asset.field else asset.name):
        return False
    steps = np.diff(asset.values.to_numpy())
    accrues = len(steps) >= 20 and (steps >= 0).all() and (steps > 0).mean() > 0.9
    if "index" in asset.name.lower() and (accrues or _INDEX_NAME.search(asset.name)):
        return False
    # In a file's name, '5y' is more often the length of the history than a maturity.
    from_file = asset.name != asset.header and asset.file.startswith(asset.name)
    maturity = not from_file and _MATURITY.search(asset.name)
    own = f"{asset.name} {asset.remarks}"
    # A header such as 'Value' says nothing, and leaves it to the file's name and title.
    plain = asset.field is not None or asset.header.lower() in ("rate", "rates")
    around = f"{asset.file} {asset.title}" if plain else asset.title[:300]
    announced = _YIELD_NAME.search(around) and not (
        _FUND_NAME.search(around) or _INDEX_NAME.search(around)
    )
    return bool(maturity or announced or _YIELD_NAME.search(own) or _IN_PERCENT.search(own))


def _add_up_to_a_whole(assets: list[Asset]) -> bool:
    if len(assets) < 2 or sum(each.values.to_numpy().min() for each in assets) > 101:
        return False
    totals = pd.concat([each.values for each in assets]).groupby(level=0).sum()
    return len(totals) >= 5 and any(np.allclose(totals, x, rtol=2e-3) for x in (1, 100))


def check_prices(asset: Asset) -> None:
    """Name the first price that is zero or less."""
    if asset.values.to_numpy().min() <= 0:
        faults = asset.values[asset.values <= 0]
        more = f", and {len(faults) - 1:,} more like it" if len(faults) > 1 else ""
        raise DataError(
            f"{asset.file}: {asset.name!r} has a price of {faults.iloc[0]:g} on "
            f"{when(faults.index[0])}{more}. Prices must be above zero: correct it or leave the "
            "cell empty, or pass kind (--kind) if these are returns or yields."
        )
