"""Reading the files that people have.

Each step has its module: bytes become a `grid` of text (`sources`), in which `tables` finds the
dated rows, `headers` the names and `identifiers` and `layouts` the assets; `adjustments` applies
what `vendors` document; `meanings` turns the numbers into log levels or returns, which `joining`
puts on the dates that `calendars` chooses and `anomalies` inspects.
"""

from bayescop._data.reading.read import read_returns

__all__ = ["read_returns"]
