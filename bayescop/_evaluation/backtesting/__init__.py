"""Out-of-sample forecasts of VaR and ES, window by window."""
