# The quick tests and an installed example on each system and Python. `.ci/run` is the whole check, on Linux.
name: Systems

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, ubuntu-24.04-arm, macos-latest, windows-latest]
        python: ["3.11", "3.12", "3.13"]
    runs-on: ${{ matrix.system }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install -c constraints.txt ".[test]"
      - name: Run an example away from the checkout
        working-directory: ${{ runner.temp }}
        run: annuum run example:rolling-annuity
      - run: pytest -n auto --dist worksteal -m "not slow"
        env:
          PYTHONUTF8: "1" # the tests write their input files without naming an encoding
