"""Reading a list of what is held.

In a file's cells, `layout` finds the names and the rows, `amounts` the weights or money, and
`rows` tells holdings from totals and cash. `names` matches them with the columns of the returns.
"""

from bayescop._data.holdings.read import read_holdings

__all__ = ["read_holdings"]
