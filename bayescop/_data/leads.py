"""Assets that follow the others with a day's delay, as those of a market that closes early do."""

from __future__ import annotations

import numpy as np
from scipy.special import ndtri

from bayescop._data.table import Table

_FALSE_ALARMS, _LEAST_EFFECT = 0.01, 0.15


def followers(table: Table) -> list[str]:
    """Name the assets whose direction clearly follows the others' on the date before.

    Signs keep a few wild dates from deciding. The effect must be both sizeable and, allowing for
    the number of assets, significant.
    """
    signs = np.nan_to_num(np.sign(table.values - np.nanmedian(table.values, axis=1)[:, None]))
    own, others = signs[:, 1:], (signs.sum(axis=0) - signs)[:, :-1]
    products = own * others
    total, noise = products.sum(axis=1), np.sqrt(np.square(products).sum(axis=1))
    significant = total > -ndtri(_FALSE_ALARMS / len(signs)) * noise
    sizeable = total > _LEAST_EFFECT * 2 / np.pi * noise * np.sqrt(np.abs(own).sum(axis=1))
    return [table.assets[i] for i in np.flatnonzero(significant & sizeable)]
