"""Speed measurements and validation studies. Run one with `python -m benchmarks.NAME`."""
