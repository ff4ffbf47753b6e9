"""`amswarm bench` on the standard suites."""

import hashlib
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from amswarm_env import InputError, make_policy, parallel_env
from amswarm_env.evaluation import compare, standard_suite
from amswarm_env.evaluation.protocol.stored import REFERENCES, stored_rows
from amswarm_env.evaluation.protocol.tasks import SETTINGS, VERSION, suite_path

HASHES = {1: "58862c799be2a65d"}


def test_a_version_keeps_its_suites_and_has_every_result():
    digest = hashlib.sha256(repr(SETTINGS).encode())
    for name in SETTINGS:
        digest.update(suite_path(name).read_text().encode())
    assert digest.hexdigest()[:16] == HASHES[VERSION]
    episodes = [(name, index) for name in SETTINGS for index in range(50)]
    for policy in REFERENCES:
        assert [(row["suite"], row["index"]) for row in stored_rows(policy)] == episodes


def test_flying_a_reference_again_gives_its_stored_scores(amswarm):
    scores = amswarm("bench --policy straight --limit 4 --json").json["scores"]
    own = [score for score in scores if score["policy"] == "straight"]
    assert [score["suite"] for score in own[::2]] == list(SETTINGS)
    for flown, stored in zip(own[::2], own[1::2], strict=True):
        assert flown | {"stored": True} == pytest.approx(stored)


def test_goals_count_until_the_first_collision():
    goals = []
    for seed, scene in enumerate(standard_suite("lifelong", limit=12)):
        env = parallel_env(scene=scene, **SETTINGS["lifelong"])
        policy, _ = make_policy("straight", env), env.reset(seed=seed)
        while env.agents:
            *_, infos = env.step(policy())
        goals.append(np.mean([info["goals_reached"] for info in infos.values()]) * 60 / 20)
    score = compare({"mine": "straight"}, ["lifelong"], limit=12)[0][0]
    low, high = stats.ttest_1samp(goals, 0).confidence_interval()
    found = [score[f"goals_per_minute{end}"] for end in ("", "_low", "_high")]
    assert found == pytest.approx([np.mean(goals), max(low, 0), high]) and high > 0


def test_the_table_and_resuming(amswarm):
    line = "bench --suite open,lifelong --policy straight --limit 2 --env num_rays=4 --out out"
    first = amswarm(line)
    header = first.out.splitlines()[1].split()
    assert header[:5] == ["Suite", "Scenes", "straight", "expert", "(stored)"]
    assert "Goals a drone" in first.out and amswarm(line).out == first.out
    assert len(Path("out/lifelong/episodes.jsonl").read_text().splitlines()) == 2


def test_another_task_is_not_set_beside_the_stored_results():
    with pytest.warns(UserWarning, match="differs in gusts"):
        scores, _ = compare({"a": "straight"}, ["open"], limit=1, env_settings={"gusts": 1})
    assert [score["stored"] for score in scores] == [False]


def test_a_policy_that_raises_fails_only_there():
    def picky(env):
        assert len(env.possible_agents) == 10
        return make_policy("straight", env)

    scores, rows = compare({"picky": picky}, ["lifelong", "open"], limit=1)
    assert [row["outcome"] == "error" for row in rows] == [True, False]
    assert (scores[0]["success_rate"], scores[0]["goals_per_minute"]) == (0, 0)
    with pytest.raises(InputError, match="every episode raised"):
        compare({"picky": picky}, ["lifelong"], limit=1)


@pytest.mark.parametrize(
    ("line", "message"),
    [("--suite mase", "did you mean 'maze'"), ("scene.json --suite maze", "drop one")],
)
def test_bad_suites(amswarm, line, message):
    result = amswarm(f"bench {line}")
    assert result.status == 2 and message in result.err


@pytest.mark.parametrize(("suite", "task"), [("open", "lifelong"), ("lifelong", "reach")])
def test_the_scores_follow_a_changed_task(suite, task):
    changes = {"task": task, "max_cycles": 3}
    with pytest.warns(UserWarning, match="differs in max_cycles, task"):
        results = compare({"a": "straight"}, [suite], limit=1, env_settings=changes)
    assert (results.scores[0]["goals_per_minute"] is None) == (task == "reach")
