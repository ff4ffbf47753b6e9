import json

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from amswarm_env import InputError
from amswarm_env._io.files import atomic_write, read_document, read_text
from amswarm_env._io.parsing import parse_json, parse_yaml
from amswarm_env.scenes import Scene


def read(tmp_path, text, suffix=".yaml"):
    path = tmp_path / f"mine{suffix}"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return read_document(path)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encodings_and_line_ends_do_not_matter(tmp_path, encoding, newline):
    for suffix, text in [(".yaml", "name: Café\nx: 1\n"), (".json", '{"name": "Café",\n"x": 1}')]:
        data = text.replace("\n", newline).encode(encoding)
        assert read(tmp_path, data, suffix) == {"name": "Café", "x": 1}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a: [1e-2, 1E3, +.5, 010, \u22122]", {"a": [0.01, 1000.0, 0.5, 10, -2]}),
        ("a: 0,13\nb: 0,130", {"a": 0.13, "b": 0.13}),
        ("a: 1:30\nb: 2024-01-02\nc: '1'", {"a": "1:30", "b": "2024-01-02", "c": "1"}),
        ("a: [TRUE, No, ~]\nName: 007", {"a": [True, False, None], "name": "007"}),
        ("Goal Weight :\xa02\nMAX-iter: 3", {"goal_weight": 2, "max_iter": 3}),
        ("a: &t {r: 1, s: 2}\nb: {s: 3, <<: *t}", {"a": {"r": 1, "s": 2}, "b": {"r": 1, "s": 3}}),
        ("---\na: 1\n---\n", {"a": 1}),
    ],
)
def test_yaml_means_what_was_typed(tmp_path, text, expected):
    assert read(tmp_path, text) == expected


BOMB = "a0: &a0 [1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{', '.join([f'*a{i}'] * 10)}]\n" for i in range(12)
)
CHAIN = "a0: &a0 [1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}]\n" for i in range(50))


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        (".yaml", "a: 1\nA: 2", "line 2, column 1: the key 'a' is given twice"),
        (".json", '{"b": [{"a": 1, "a": 2}]}', r"b\[0\]: the key 'a' is given twice"),
        (".yaml", "a: 7,000", "line 1, column 4: 7,000 is ambiguous; write 7000 or 7.000"),
        (".yaml", "a: {radius: 0,13}", "write decimals with a point"),
        (".json", '{"radius": 0,13}', "write decimals with a point"),
        (".json", '{"a": 1,\n}', "line .*remove the comma"),
        (".json", '{"a": 1}\n{"a": 1}', "must be named .jsonl"),
        (".yaml", "a:\n\t- 1", "line 2.*not tabs"),
        (".yaml", "a: 1\n---\na: 2", "second document"),
        (".yaml", "a: !!python/object/apply:os.getcwd []", "not plain data"),
        (".yaml", "a: &a [*a]", "no finished anchor"),
        (".yaml", "a: {<<: 3}", "only mappings"),
        (".yaml", BOMB, "aliases included"),
        (".yaml", CHAIN, "nested deeper"),
        (".yaml", "[" * 100_000, "nested deeper"),
        (".json", "[" * 100_000, "nested deeper"),
        (".json", "[" * 21 + "]" * 21, "nested deeper"),
        (".json", "1" * 10_000, "thousands of digits"),
        (".yaml", b"a: 1\n# caf\xe9\n", "line 2: .*save the file as UTF-8"),
        (".yaml", b"PK\x03\x04\x14\x00 and so on", "not a text file"),
        (".yaml", " \n", "empty"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_refusals_name_the_file_and_the_cause(tmp_path, suffix, text, message):
    with pytest.raises(InputError, match=rf"mine\{suffix}: .*{message}"):
        read(tmp_path, text, suffix)


KEYS = st.sampled_from(["bounds", "starts", "goals", "obstacles", "center", "radius", "path"])
NUMBERS = st.integers(-(10**20), 10**20) | st.floats(allow_nan=False)
DATA = st.recursive(
    st.none() | st.booleans() | NUMBERS | st.sampled_from(["", "a b", "1.5", "yes"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=12,
)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(DATA)
def test_what_the_standard_writers_write_is_read_back(data):
    assert parse_json(json.dumps(data)) == data
    assert parse_yaml(yaml.safe_dump(data)) == data


@settings(derandomize=True, deadline=None, max_examples=150)
@given(st.sampled_from(["bounds", "starts", "init_drone", "obstacles", "version", "name"]), DATA)
def test_any_data_gives_a_scene_or_an_input_error(key, value):
    sound = {"bounds": [[-1, -1, 0], [1, 1, 2]], "starts": [[0, 0, 1]], "goals": [[0, 0, 1]]}
    try:
        scene = Scene.from_dict(sound | {key: value})
    except InputError as error:
        assert key in str(error)
    else:
        assert Scene.from_dict(scene.to_dict()) == scene


def test_files_that_cannot_be_read(tmp_path):
    (tmp_path / "big").write_bytes(b"x" * 101)
    for name, message in [("big", "larger than"), ("none", "No such file"), ("", "directory")]:
        with pytest.raises(InputError, match=message):
            read_text(tmp_path / name, 100)


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "new" / "kept"
    with atomic_write(path) as file:
        file.write(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"half")
        raise KeyboardInterrupt
    assert [(item.name, item.read_bytes()) for item in path.parent.iterdir()] == [("kept", b"old")]
    for target in (path.parent, path / "below"):
        with pytest.raises(InputError, match="cannot be written"), atomic_write(target):
            pass


@pytest.mark.parametrize(
    ("starts", "obstacle", "fix"),
    [
        ("[1, 0, 1]", "", r"for one, write \[\[x, y, z\]\]"),
        ("[(1, 0, 1)]", "", "square brackets"),
        ("[[1 0 1]]", "", "commas between"),
        ("[[1, 0, 1]]", "{center: [0, 0, 1.5], radius: 0.1}", "leave out z$"),
        ("[[1, 0, 1]]", "{center: [0, 0], radius:0.1}", "line 4.*space after the colon"),
    ],
)
def test_common_slips_in_a_scene_get_their_fix(tmp_path, starts, obstacle, fix):
    path = tmp_path / "mine.yaml"
    path.write_text(
        f"bounds: [[-2, -2, 0], [2, 2, 2]]\nstarts: {starts}\ngoals: [[-1, 0, 1]]\n"
        f"obstacles: [{obstacle}]"
    )
    with pytest.raises(InputError, match=fix):
        Scene.load(path)
