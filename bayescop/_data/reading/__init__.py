"""Reading the files that people have.

Each step has its module: bytes become a `grid` of text (`sources`), in which `tables` finds the
dated rows, `headers` the names and `layouts` the assets; `meanings` turns their numbers into log
levels or returns, which `joining` puts on shared dates and `anomalies` inspects.
"""

from bayescop._data.reading.read import read_returns

__all__ = ["read_returns"]
