"""Scenarios in which some assets end within given bounds."""
