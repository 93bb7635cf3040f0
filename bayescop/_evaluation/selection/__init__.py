"""Choosing among candidate models."""
