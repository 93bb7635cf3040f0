"""D-vines: a copula of any number of assets, built from copulas of pairs."""
