#!/usr/bin/env bash
# Installs the oldest version that pyproject.toml allows of each dependency, and of the extras
# `baselines`, `minari`, `ray` and `sb3`. Then runs the tests that lean most on those libraries.
# Run it after changing a floor. It needs Python 3.11, for which the old versions have wheels.
set -euo pipefail
cd "$(dirname "$0")/.."

[ -x .venv-floors/bin/python ] || "${PYTHON:-python3}" -m venv .venv-floors
export PATH="$PWD/.venv-floors/bin:$PATH" OMP_NUM_THREADS=1
floors=$(python - <<'END'
import pathlib, tomllib

project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
extras = (project["optional-dependencies"][name] for name in ("baselines", "minari", "ray", "sb3"))
for requirement in sum(extras, project["dependencies"]):
    print(requirement.split(",<")[0].replace(">=", "=="))
END
)
set -f # the brackets of an extra are no pattern
# A newer pyparsing prints warnings about the oldest Matplotlib.
pip install --quiet --editable . $floors torch==2.13.0 "pyparsing<3.3" hypothesis pytest

pytest -m "not heavy" "$@" \
    tests/envs tests/cli tests/rendering tests/test_formats.py tests/test_writing.py \
    tests/compile/test_modes.py tests/physics/test_recordings.py tests/planners/test_am.py \
    tests/baselines/test_optimality.py tests/baselines/test_planners.py \
    tests/policies/test_misuse.py tests/scenes/test_files.py tests/validation/test_validate.py \
    tests/validation/test_samples.py tests/export/test_ground.py
pytest -m heavy -k "not test_adapters or sb3" "$@" \
    tests/datasets/test_minari.py tests/envs/test_ignored.py tests/learning/test_adapters.py \
    tests/evaluation/test_workers.py tests/evaluation/test_shipping.py
