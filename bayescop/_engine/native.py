"""What a compiled loop of another package needs in order to call a program."""

from __future__ import annotations

from bayescop._engine import machine

doubles_at = machine._doubles_at
"""From an address to a pointer."""

log_density = machine._log_density
"""``(size, point, gradient, value, record)`` runs a `Program.sampler_record`: 0 if finite."""
