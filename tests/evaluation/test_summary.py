import csv
import io
from xml.etree import ElementTree

import matplotlib
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binomtest

from amswarm_env import InputError
from amswarm_env._io.text import printable
from amswarm_env.evaluation import plot_summary, summarize, tables
from amswarm_env.evaluation.episode import METRICS
from amswarm_env.evaluation.summary import wilson_interval

quick = settings(derandomize=True, deadline=None, max_examples=60)


def row(outcome="success", **values):
    defaults = {"policy": "p", "suite": "s", "drones": 2, "steps": 10, "outcome": outcome}
    return dict.fromkeys(METRICS) | defaults | values


@quick
@given(st.integers(0, 300), st.integers(0, 300))
def test_the_interval_is_scipys(successes, failures):
    trials = max(1, successes + failures)
    expected = binomtest(successes, trials).proportion_ci(method="wilson")
    assert wilson_interval(successes, trials) == pytest.approx(tuple(expected))


def test_each_measure_is_averaged_over_the_right_episodes():
    rows = [
        row(mission_time=4.0, path_length=2.0, arrived=1.0, solve_ms=1.0, tracking_error=0.0),
        row(mission_time=6.0, path_length=4.0, arrived=1.0, solve_ms=1.0, tracking_error=0.0),
        row("timeout", steps=60, path_length=99.0, arrived=0.25, solve_ms=5.0, tracking_error=2.0),
        row("error", steps=None),
    ]
    (summary,) = summarize(rows)
    assert (summary["episodes"], summary["success_rate"]) == (4, 0.5)
    assert (summary["mission_time"], summary["path_length"], summary["arrived"]) == (5, 3, 0.75)
    assert summary["solve_ms"] == pytest.approx((20 * 1 + 60 * 5) / 80)
    assert summary["tracking_error"] == pytest.approx(3**0.5)
    assert summary["smoothness"] is None
    assert {k: n for k, n in summary["failures"].items() if n} == {"timeout": 1, "error": 1}


def test_groups():
    rows = [row(), row(drones=3), row("timeout", policy="q"), row()]
    found = [(s["policy"], s["drones"], s["episodes"]) for s in summarize(rows)]
    assert found == [("p", 2, 2), ("p", 3, 1), ("q", 2, 1)]
    assert [s["success_rate"] for s in summarize(rows, by=())] == [0.75]


@quick
@given(st.text(st.sampled_from("=+-@\t\r\n ,;\"'a1(\x1b"), max_size=8))
def test_no_csv_cell_can_start_a_formula(name):
    text = tables.csv_table([{"scene": name, "gap": -1.5}])
    (read,) = csv.DictReader(io.StringIO(text))
    assert read["gap"] == "-1.5"
    assert read["scene"].replace("'", "") == printable(name).replace("'", "")
    for piece in read["scene"].split(";"):
        assert not piece.lstrip(' "').startswith(("=", "+", "-", "@", "\t", "\r"))


def test_labels_stay_text_in_markdown():
    page = tables.markdown(summarize([row(policy="a|b", suite="<img src=x>\n# [c](d)")]))
    title, _, header, *_ = page.splitlines()
    assert title == r"## \<img src=x\>\\n# \[c\](d): 2 drones, 1 episode"
    assert header == r"| Policy | a\|b |"


def test_labels_stay_text_in_plots(tmp_path):
    labels = [r"$\broken{$", "_hidden", "<b>&"]
    summaries = summarize([row(policy=label, suite="$x^$") for label in labels])
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        plot_summary(summaries, tmp_path / "plot.svg", title=r"$\title$")
    texts = {text.strip() for text in ElementTree.parse(tmp_path / "plot.svg").getroot().itertext()}
    assert {*labels, "$x^$", r"$\title$", "Success, %"} <= texts
    assert "Mission time, s" not in texts


@pytest.mark.parametrize(
    ("name", "measures", "message"),
    [
        ("plot.txt", ["success_rate"], "suffix"),
        ("plot.png", ["mision_time"], "did you mean 'mission_time'"),
        ("plot.png", ["tracking_error"], "nothing to plot"),
    ],
)
def test_bad_plots_are_refused(tmp_path, name, measures, message):
    with pytest.raises(InputError, match=message):
        plot_summary(summarize([row()]), tmp_path / name, measures=measures)
    assert not list(tmp_path.iterdir())


def test_one_name_stands_for_a_list_of_one(tmp_path):
    assert summarize([row()], by="policy") == summarize([row()], by=["policy"])
    for name, measures in [("a.png", "success_rate"), ("b.png", ["success_rate"])]:
        plot_summary(summarize([row()]), tmp_path / name, measures=measures)
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()


def test_rows_and_summaries_are_not_taken_for_each_other(tmp_path):
    with pytest.raises(InputError, match="did you mean 'policy'"):
        summarize([row()], by=["polcy"])
    for wrong in (row(), summarize([row()])):
        with pytest.raises(InputError, match="rows of benchmark"):
            summarize(wrong)
    for wrong in ([row()], summarize([row()], by=["policy"])):
        with pytest.raises(InputError, match="those of summarize"):
            plot_summary(wrong, tmp_path / "a.png")


def test_one_of_a_thing_is_singular():
    assert list(tables.summary_tables(summarize([row()]))) == ["s: 2 drones, 1 episode"]
