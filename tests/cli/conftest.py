import dataclasses
import json
import sys

import pytest

from amswarm_env.cli import main
from amswarm_env.scenes import Obstacle, Scene, level


@dataclasses.dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def amswarm(capfd, monkeypatch, tmp_path):
    """Runs the command in this process, in a folder with scene.json and suite.jsonl."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    room, pillar = [[-2, -2, 0.2], [2, 2, 2.2]], Obstacle((0, 0), 0.13)
    Scene(room, [[-1, 0, 1], [-1, 1, 1]], [[1, 0, 1], [1, 1, 1]], [pillar]).save("scene.json")
    lines = [json.dumps(level(3, 4, seed=seed).to_dict()) for seed in range(4)]
    (tmp_path / "suite.jsonl").write_text("\n".join(lines))

    def call(line):
        capfd.readouterr()
        status = main(line.split())
        return Result(status, *capfd.readouterr())

    return call
