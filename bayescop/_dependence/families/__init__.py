"""The copula families, one to a file."""

from bayescop._dependence.families.base import Family
from bayescop._dependence.families.gaussian import Gaussian
from bayescop._dependence.families.t import T

FAMILIES: dict[str, Family] = {
    "gaussian": Gaussian(),
    "t": T(),
}
