"""The `twotower` command."""

import argparse

from cirq_twotower.cli.demo import run_demo


def main(argv: list[str] | None = None) -> int:
    """Runs a command, and returns its exit status."""
    parser = argparse.ArgumentParser(prog="twotower")
    parser.add_subparsers(required=True).add_parser("demo", help="multiply real matrices on qsim")
    parser.parse_args(argv)
    run_demo()
    return 0
