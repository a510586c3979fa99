name: test

on: [push, pull_request]

permissions:
  contents: read

jobs:
  # Everything, with the pinned versions behind the committed outputs.
  pinned:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
          cache: pip
      - run: make fetch
      - run: make test

  oldest:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: make test-oldest

  # The unit tests and the commands, with the newest versions that each system can install.
  systems:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, macos-latest, windows-latest]
        python: ["3.12", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python -m pip install --prefer-binary -e ".[dask,test]"
      - run: pytest -n auto -m "not outputs"
      - run: cpdlib report "tests/data/inputs/*.cnr" -o build/reports
      - run: cpdlib reproduce start_here
