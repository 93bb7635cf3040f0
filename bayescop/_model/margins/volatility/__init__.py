"""The recursions for the conditional variance, one to a file."""

from bayescop._model.margins.volatility.avgarch import AVGARCH, ZARCH
from bayescop._model.margins.volatility.base import Volatility
from bayescop._model.margins.volatility.beta_t_egarch import BetaTEGARCH
from bayescop._model.margins.volatility.component import Component
from bayescop._model.margins.volatility.constant import ConstantVolatility
from bayescop._model.margins.volatility.egarch import EGARCH
from bayescop._model.margins.volatility.garch import GARCH, GJR

VOLATILITIES: dict[str, Volatility] = {
    "constant": ConstantVolatility(),
    "garch": GARCH(),
    "gjr": GJR(),
    "avgarch": AVGARCH(),
    "zarch": ZARCH(),
    "egarch": EGARCH(),
    "component": Component(),
    "beta-t-egarch": BetaTEGARCH(),
}
