name: CI
on:
  push:
    branches: [main]
  pull_request:
permissions:
  contents: read
jobs:
  oldest:
    name: Everything, on the oldest Python
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0 # the wheel check installs from this clone's git URL
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
      - uses: actions/cache@v6
        with:
          path: .cache/data
          key: data-${{ hashFiles('data_manifest/*.csv') }}
      - run: .ci/run
  newest:
    name: The tests, on the newest Python
    runs-on: ubuntu-latest
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v7
      - uses: mamba-org/setup-micromamba@v3
      - run: pipx run nox -s workflow newest
