"""Matching the names in a list of holdings with the columns of the returns."""

from __future__ import annotations

import difflib
import re
from collections.abc import Sequence

from bayescop._data.holdings.vocabulary import is_cash

# Other markets' codes stay: SAN is one company in Paris and another in Madrid.
_DECORATION = r"^(nyse|nasdaq|amex|nysearca) | (equity|index|comdty|curncy)$"
_HOME_MARKET = r" (us|un|uw|uq)$"


class Names:
    """The assets, found by any spelling that fits only one of them."""

    def __init__(self, assets: Sequence[str]) -> None:
        self.assets = dict.fromkeys(assets)
        self._by_key: dict[str, str | None] = {}
        for asset in self.assets:
            self._by_key[_key(asset)] = None if _key(asset) in self._by_key else asset
        self._by_key.pop("", None)

    def find(self, name: str) -> str | None:
        """Return the asset that a name stands for."""
        if name and name in self.assets:
            return name
        return None if is_cash(name) else self._by_key.get(_key(name))

    def count(self, cells: Sequence[str]) -> int:
        """Count the distinct assets that some cells name."""
        return len(set(map(self.find, set(cells))) - {None}) if self.assets else 0

    def with_hint(self, name: str) -> str:
        """Quote a name that matches nothing, with an asset that is spelt much like it."""
        near = difflib.get_close_matches(_key(name), self._by_key, n=1, cutoff=0.75)
        asset = self._by_key[near[0]] if near else None
        return repr(name[:60]) + (f" (is it {asset!r}?)" if asset else "")


def _key(name: str) -> str:
    """Drop case, the kind of punctuation, and the leading zeros that spreadsheets lose."""
    words = " ".join(re.split(r"[\s./:_^'-]+", name.casefold())).strip()
    bare = re.sub(_HOME_MARKET, "", re.sub(_DECORATION, "", words))
    return bare.lstrip("0") if bare.isdecimal() else bare
