"""``python -m koopalg``."""

from koopalg.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
