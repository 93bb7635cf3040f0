"""Libraries that are imported on first use, because the day's risk from a saved fit needs none."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["fft", "linalg", "optimize", "stats", "xr"]


class _Lazy:
    """Stands for a module. Unlike importlib's lazy loader, it is safe among threads."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # copying and introspection probe for such names
            raise AttributeError(name)
        return getattr(import_module(self._module), name)


if TYPE_CHECKING:
    import xarray as xr
    from scipy import fft, linalg, optimize, stats
else:
    fft, linalg, optimize, stats = (
        _Lazy(f"scipy.{name}") for name in ("fft", "linalg", "optimize", "stats")
    )
    xr = _Lazy("xarray")
