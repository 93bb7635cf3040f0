"""The words that people and brokers put in lists of holdings."""

from __future__ import annotations

import re
from functools import lru_cache

from bayescop._data.reading.vocabulary import field_of, fold

_CURRENCIES = "usd|eur|gbp|jpy|chf|cad|aud|nzd|cny|hkd|sgd|sek|nok|dkk|pln|inr|krw|brl|mxn|zar"
_PERCENT = r"%|％|per ?cent|\bpct"
_WHOLE = "portfolio|account|acct|assets|nav|fund|total|holdings|aum"
# The first that fits a folded header is its meaning.
_MEANINGS = {
    "other": r".*(cost|gain|loss|pnl|change|chg|return|yield|book|accrued|bench|active|previous|"
    r"prior|purchase|paid|dividend|unreali[sz]ed|einstand|^par|^face|date).*",
    "weight": r".*(weight|gewicht|alloc).*|w|wt|wgt|anteil|poids|peso|share|fraction|proportion|"
    rf"(percent(age)?|pct)((of)?(net|my)?({_WHOLE}).*)?|({_WHOLE})(percent(age)?|pct)",
    "market value": r".*((market|mkt|current|position|fair)val|marktwert|kurswert).*|mv|"
    r"(net|total|base)?(value|exposure)(in)?(base)?|valeur|valor|valorisation|controvalore|wert",
    "money": r"amount|money|balance|notional(value)?|dollars|betrag|montant|importe|",
    "position": r"positions?|holdings?",
    "quantity": r"(quantity|qty).*|(no|num|number)?(of)?(shares|units|contracts)(held)?|"
    r"stück|stuck|stucke|anzahl|menge|nominal|quantite|cantidad",
    "price": r"(last|current|market|mark|close|closing|share|unit)price",
    "side": r"side|longshort|ls|direction|buysell|positiontype",
    "currency": r"(local|trade|trading)?(currency|ccy|curr)|wahrung|devise",
    "multiplier": r"mult|multiplier|contractsize",
    "description": r"(security)?(name|description)|assetclass|assettype|securitytype",
}
_TOTAL = r"totals?|subtotals?|sum|summe|gesamt|gesamtsumme|totale|totaal|合計|合计|итого"
_OF_TOTAL = rf"grand|sub|net|gross|long|short|value|market|positions|weights?|of|{_WHOLE}"
_CASH = (
    r"(total |net |free |available |held in )?(cash|money market|bargeld|kasse|liquidités)"
    r"( (and )?(cash )?(balances?|equivalents?|investments|position|account|money market))?"
)


@lru_cache(maxsize=1024)
def meaning(header: str) -> str | None:
    """Return what a column holds, as a key of `_MEANINGS`, if its header says."""
    bare = re.sub(rf"(?i)\(.*\)|\[.*\]|(?<![a-z])({_CURRENCIES})(?![a-z])", "", header)
    word = fold(re.sub("[%％]", "percent", bare))
    if not header:
        return None
    found = next((name for name, words in _MEANINGS.items() if re.fullmatch(words, word)), None)
    if found in ("market value", "money", "position") and in_percent(header):
        return "weight"
    return found or ("price" if field_of(header) in ("close", "last", "price") else None)


def in_percent(header: str) -> bool:
    """Tell whether a header announces percentages."""
    return bool(re.search(_PERCENT, header.replace("_", " "), re.IGNORECASE))


def in_basis_points(header: str) -> bool:
    """Tell whether a header announces basis points."""
    return bool({"bp", "bps"} & set(_words(header)))


def in_one_currency(header: str) -> bool:
    """Tell whether a header says that its money has been converted to one currency."""
    return bool(currency_in(header) or re.search(r"(?i)base|[$€£¥]", header))


def currency_in(text: str) -> str | None:
    """Return the code of a currency that the text names."""
    return next((word for word in _words(text) if re.fullmatch(_CURRENCIES, word)), None)


def mentions_total(name: str) -> bool:
    """Tell whether a name may be a total's, as "Total equities" is, though "Total SA" is not."""
    words = _words(name)
    return any(re.fullmatch(_TOTAL, word) for word in words[:1] + words[-1:])


def is_total(name: str) -> bool:
    """Tell whether a name can only be a total's."""
    words = _words(name)
    others = [word for word in words if not re.fullmatch(_TOTAL, word)]
    return len(others) < len(words) and all(re.fullmatch(_OF_TOTAL, word) for word in others)


def is_cash(name: str) -> bool:
    """Tell whether a name stands for cash. "Bitcoin Cash" does not."""
    words = [word for word in _words(name) if not re.fullmatch(_CURRENCIES, word)]
    return bool(re.fullmatch(_CASH, " ".join(words)))


def is_short(side: str) -> bool | None:
    """Read a cell that tells the side of a position. It is None if it does not."""
    sides = dict.fromkeys(["short", "s", "sell", "sold"], True)
    return (sides | dict.fromkeys(["long", "l", "buy", "b", "bought"], False)).get(fold(side))


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.casefold())
