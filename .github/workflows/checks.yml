name: checks

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  # The test commands are the README's, each in the shell that it is meant for.
  check:
    name: ${{ matrix.name }}
    runs-on: ${{ matrix.os }}
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - { name: Linux, os: ubuntu-latest, python: "3.11" }
          - { name: macOS, os: macos-latest, python: "3.13" }
          - { name: cmd.exe, os: windows-latest, python: "3.11" }
          - { name: PowerShell, os: windows-latest, python: "3.13" }
    env:
      PY_PYTHON: ${{ matrix.python }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
          cache: pip
      - if: matrix.name == 'Linux'
        run: .ci/run
      - if: matrix.name == 'macOS'
        run: |
          python3 -m venv .venv && .venv/bin/pip install -q -e '.[test]' && .venv/bin/pytest
      - if: matrix.name == 'cmd.exe'
        shell: cmd
        run: |
          py -m venv .venv && .venv\Scripts\pip install -q -e ".[test]" && .venv\Scripts\pytest
      - if: matrix.name == 'PowerShell'
        shell: powershell
        run: |
          py -m venv .venv; .venv\Scripts\pip install -q -e ".[test]"; .venv\Scripts\pytest
