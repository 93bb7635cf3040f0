"""The league: out-of-sample VaR and ES of ten portfolios. See docs/league.md."""
