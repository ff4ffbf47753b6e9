"""Runs every code block of the README and the manual.

A page's blocks of one language run in order in one scratch folder. Comments on the lines above
a block steer it: `<!-- heavy -->`, `<!-- quick: ARGUMENTS -->` (appended to each command), and
`<!-- setup -->` for those that test_install.py and CI run.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from amswarm_env._io.parsing import parse_yaml
from amswarm_env.scenes import Scene

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^((?:<!--.*-->\n)*)```(\w*)\n((?s:.*?))^```$", re.MULTILINE)


def scripts():
    for page in PAGES:
        blocks = [block for block in BLOCK.findall(page.read_text()) if "setup" not in block[0]]
        for language in ("python", "bash"):
            own = [(notes, code) for notes, kind, code in blocks if kind == language]
            light = [block for block in own if "heavy" not in block[0]]
            if light:
                yield pytest.param(language, light, id=f"{page.stem}-{language}")
            if light != own:
                name = f"{page.stem}-{language}-heavy"
                yield pytest.param(language, own, id=name, marks=pytest.mark.heavy)


def shortened(notes, code):
    quick = re.search(r"quick: (.*?) -->", notes)
    return re.sub(r"(?<=[^\\\n])\n", f" {quick[1]}\n", code) if quick else code


@pytest.mark.parametrize(("language", "blocks"), list(scripts()))
def test_blocks_run(language, blocks, tmp_path):
    for folder in ("envs", "planners", "examples", "scripts"):
        shutil.copytree(ROOT / folder, tmp_path / folder)
    script = tmp_path / "page"
    script.write_text("\n".join(shortened(*block) for block in blocks))
    command = (
        [sys.executable, script] if language == "python" else ["bash", "-euo", "pipefail", script]
    )
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    result = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout + result.stderr


def test_scene_blocks_load():
    blocks = [block for page in PAGES for block in BLOCK.findall(page.read_text())]
    assert {kind for _, kind, _ in blocks} <= {"python", "bash", "yaml", "json", "text", "csv"}
    scenes = [code for _, kind, code in blocks if kind in ("yaml", "json")]
    assert scenes
    for code in scenes:
        assert Scene.from_dict(parse_yaml(code)).num_drones


@pytest.mark.parametrize(
    "page", [*ROOT.glob("*.md"), *(ROOT / "docs").rglob("*.md")], ids=lambda page: page.stem
)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(
        r"\]\((?!http)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())
    ):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
