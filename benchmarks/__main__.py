"""Prints the tables of docs/performance.md: `python -m benchmarks [section …]`."""

import argparse
import importlib
import importlib.metadata
import os
import pkgutil
import platform

import benchmarks
from benchmarks import harness

SECTIONS = sorted(
    {module.name for module in pkgutil.iter_modules(benchmarks.__path__)} - {"__main__", "harness"}
)
PACKAGES = (
    "cirq-core",
    "qsimcirq",
    "qiskit",
    "qiskit-aer",
    "pennylane",
    "qclib",
    "qualtran",
    "qram-simulator",
)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks")
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}")
    parser.add_argument(
        "--smallest", action="store_true", help="only check that each runs, at its smallest size"
    )
    arguments = parser.parse_args()
    sections, harness.smallest_only = arguments.sections or SECTIONS, arguments.smallest
    if unknown := set(sections).difference(SECTIONS):
        parser.error(f"{unknown.pop()} is no section")
    try:
        versions = [f"{name} {importlib.metadata.version(name)}" for name in PACKAGES]
    except importlib.metadata.PackageNotFoundError as error:
        parser.error(f"{error.name} is missing. Run: pip install -e '.[test,peers]'")
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {', '.join(versions)}")
    for section in sections:
        print(f"\n## {section}")
        importlib.import_module(f"benchmarks.{section}").report()


if __name__ == "__main__":
    main()
