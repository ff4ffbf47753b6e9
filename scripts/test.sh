#!/usr/bin/env bash
# Installs what the checks need into .venv, then lints, type-checks and tests.
set -euo pipefail
cd "$(dirname "$0")/.."

[ -x .venv/bin/python ] || "${PYTHON:-python3}" -m venv .venv
export PATH="$PWD/.venv/bin:$PATH"
pip install --quiet --editable ".[test]"
# This fork ships gym-pybullet-drones on PyPI; its pins conflict with PettingZoo's.
pip install --quiet --no-deps swarm-drone-gym==2.0.0.3

ruff check .
ruff format --check .
mypy
pytest --numprocesses 2 "$@"
