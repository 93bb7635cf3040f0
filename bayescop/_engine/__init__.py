"""Tracing formulas, and compiling them with their gradients. It knows no statistics."""
