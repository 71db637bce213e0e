"""Run the command as `python -m jaxsizer`."""

from jaxsizer.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
