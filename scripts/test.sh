#!/usr/bin/env bash
# Installs what the checks need, then lints, type-checks, builds the documentation site and tests.
# Other arguments go to pytest.
# With --heavy, runs instead the tests that need PyTorch, Ray, the trainers, a browser or a
# fresh install. They get an environment of their own, because RLlib pins an older Gymnasium.
# The simulator that they compare with, crazyflow, needs a newer one, so it gets a third.
set -euo pipefail
cd "$(dirname "$0")/.."

heavy=false venv=.venv packages=(--editable ".[test]")
if [ "${1:-}" = --heavy ]; then
    shift
    heavy=true venv=.venv-heavy packages=(--editable ".[test,trainers]" torch==2.13.0 playwright)
fi

[ -x "$venv/bin/python" ] || "${PYTHON:-python3}" -m venv "$venv"
export PATH="$PWD/$venv/bin:$PATH" OMP_NUM_THREADS=1
pip install --quiet "${packages[@]}"
# This fork ships gym-pybullet-drones on PyPI; its pins conflict with PettingZoo's.
pip install --quiet --no-deps swarm-drone-gym==2.0.0.3

if $heavy; then
    if ! command -v chromium >/dev/null || ! command -v Xvfb >/dev/null; then
        [ "$(id -u)" = 0 ] || { echo "Install Chromium and Xvfb first." >&2; exit 1; }
        apt-get update -qq && apt-get install -qq --yes chromium xvfb
    fi
    [ -x .venv-crazyflow/bin/python ] || "${PYTHON:-python3}" -m venv .venv-crazyflow
    .venv-crazyflow/bin/pip install --quiet --editable . crazyflow==0.4.0
    exec pytest -m heavy "$@"
fi

ruff check .
ruff format --check .
mypy
mkdocs build --strict
# Compile once here, or both test processes would.
amswarm run --physics fast --no-picture >/dev/null
# The slow tests of the manual are neighbours, and would otherwise all fall to one process.
pytest --numprocesses 2 --dist worksteal "$@"
