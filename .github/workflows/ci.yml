name: CI

on:
  push:
    branches: [main]
  pull_request:
  # A new Numba or qsim can break the package with no commit of ours.
  schedule:
    - cron: "0 5 * * 1"

permissions:
  contents: read

jobs:
  checks:
    name: Python ${{ matrix.python }}, Cirq ${{ matrix.cirq }}
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        include:
          - { python: "3.11", cirq: "1.7", parts: lint docs tests benchmarks }
          - { python: "3.13", cirq: "1.8", parts: coverage }
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: .ci/run ${{ matrix.parts }}
        env:
          CIRQ: ${{ matrix.cirq }}
