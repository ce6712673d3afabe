"""`python -m cirq_twotower.cli` is the `twotower` command."""

from cirq_twotower.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
