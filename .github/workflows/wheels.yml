name: test and build wheels

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # The version is counted from the history.
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: bash .ci/run
      - run: bash .ci/slow

  installs:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # The version is counted from the history.
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: bash .ci/platforms compilers emulated installs lowest

  wheels:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, ubuntu-24.04-arm, macos-15, macos-15-intel, windows-2022]
    runs-on: ${{ matrix.os }}
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # The version is counted from the history.
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      # pyproject.toml says what to build, how to bundle OpenMP, and how to test each wheel.
      - run: pipx run "cibuildwheel>=3.2,<4" --output-dir wheelhouse
      - uses: actions/upload-artifact@v6
        with:
          name: wheels-${{ matrix.os }}
          path: wheelhouse/*.whl

  sdist:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v5
        with:
          fetch-depth: 0 # The version is counted from the history.
      - run: pipx run build --sdist
      - uses: actions/upload-artifact@v6
        with:
          name: sdist
          path: dist/*.tar.gz
