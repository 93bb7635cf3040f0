"""Backtests, comparison, selection and diagnostics."""
