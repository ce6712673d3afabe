"""Prints the tables of docs/performance.md: `python -m tests.benchmarks [section …]`."""

import argparse
import importlib
import importlib.metadata
import os
import pkgutil
import platform

import tests.benchmarks

SECTIONS = sorted(
    {module.name for module in pkgutil.iter_modules(tests.benchmarks.__path__)}
    - {"__main__", "harness"}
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
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks")
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}")
    sections = parser.parse_args().sections or SECTIONS
    if unknown := set(sections).difference(SECTIONS):
        parser.error(f"{unknown.pop()} is no section")
    try:
        versions = [f"{name} {importlib.metadata.version(name)}" for name in PACKAGES]
    except importlib.metadata.PackageNotFoundError as error:
        parser.error(f"{error.name} is missing. Run: pip install -e '.[test,peers]'")
    print(f"{os.cpu_count()} cores, Python {platform.python_version()}, {', '.join(versions)}")
    for section in sections:
        print(f"\n## {section}")
        importlib.import_module(f"tests.benchmarks.{section}").report()


if __name__ == "__main__":
    main()
