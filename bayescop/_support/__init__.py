"""Errors, argument checks, progress and threads, for every layer."""
