"""Runs the command line as ``python -m bayescop``."""

from bayescop._cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
