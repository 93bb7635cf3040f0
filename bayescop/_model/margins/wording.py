"""Words that the margins' warnings share."""

from bayescop._parameters.space import Space


def of_asset(space: Space) -> str:
    """Return " of" and the asset's name, or nothing for an unnamed series."""
    return f" of {space.assets[0]!r}" if space.assets[0] else ""
