"""Follows each guide in an empty folder, as a reader would.

Comments on the lines above a block steer it: `<!-- file: NAME -->` saves it, `<!-- exit: N -->` is
the status that it must end with, and `<!-- quick: ARGUMENTS -->` is appended to each command.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
from test_docs import BLOCK, ROOT, shortened

GUIDES = [
    pytest.param(
        page, id=page.stem, marks=[pytest.mark.heavy] * ("pip install" in page.read_text())
    )
    for page in sorted((ROOT / "docs" / "guides").glob("*.md"))
]


@pytest.mark.parametrize("page", GUIDES)
def test_a_guide_works_outside_the_checkout(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for notes, language, code in BLOCK.findall(page.read_text()):
        if name := re.search(r"file: (\S+)", notes):
            (tmp_path / name[1]).write_text(code)
            continue
        assert language == "bash"
        result = subprocess.run(
            ["bash", "-euc", shortened(notes, code)],
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            text=True,
        )
        status = re.search(r"exit: (\d+)", notes)
        assert result.returncode == (int(status[1]) if status else 0), result.stdout + result.stderr
