import contextlib
from decimal import Decimal
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from modips_engine.assessment import FIGURES
from modips_engine.design import Design
from modips_engine.errors import InputError
from modips_io.spec import load_spec
from modips_io.spec.model import Figure

SPEC = """\
name: survey
source: {path: data.csv}
privacy: {epsilon: 0.1, delta: 1e-9}
columns:
  sex: {type: categorical, levels: [1, 2]}
  age: {type: integer, min: 0, max: 99, missing: N}
"""


def load(folder, text, **options):
    (folder / "spec.yaml").write_bytes(text.encode() if isinstance(text, str) else text)
    return load_spec(folder / "spec.yaml", **options)


def faults(folder, text):
    with pytest.raises(InputError) as caught:
        load(folder, text)
    return [fault.removeprefix(f"{folder / 'spec.yaml'}").lstrip(",: ") for fault in caught.value.faults]


def test_numbers_are_exact_and_the_default_cap_is_one_release(tmp_path):
    spec = load(tmp_path, SPEC)
    assert (spec.privacy.epsilon, spec.privacy.delta) == (Decimal("0.1"), Decimal("1e-9"))
    assert (spec.budget.population, spec.budget.epsilon, spec.budget.delta) == (
        "survey",
        Decimal("0.1"),
        Decimal("1e-9"),
    )
    assert spec.design == Design(columns=spec.columns, privacy=spec.privacy)


def test_levels_and_names_are_taken_as_typed(tmp_path):
    spec = load(
        tmp_path,
        SPEC
        + """\
  2019: {type: categorical, levels: [02116, NO, None, null, true, 1.10, 1e3, 12:30, 2020-01-01, 7, 2.5]}
rules: [{when: {2019: [02116, NO, true, 1.10]}, then: {age: null}}]
preserve: [[2019, sex]]
""",
    )
    assert spec.columns["2019"].levels == (
        *["02116", "NO", "None", "null", "true", "1.10", "1e3", "12:30", "2020-01-01"],
        7,
        2.5,
    )
    assert spec.rules[0].when == {"2019": ("02116", "NO", "true", "1.10")}
    assert spec.rules[0].then == {"age": (None,)}
    assert spec.preserve == (("2019", "sex"),)


def test_anchors_and_merges_work(tmp_path):
    spec = load(tmp_path, SPEC + "  a: &yes {type: categorical, levels: [01, 02]}\n  b: {<<: *yes, missing: N}\n")
    assert (spec.columns["b"].levels, spec.columns["b"].missing) == (("01", "02"), ("N",))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_spec_saved_on_windows_is_the_same(tmp_path, encoding):
    assert load(tmp_path, SPEC.replace("\n", "\r\n").encode(encoding)) == load(tmp_path, SPEC)


def test_locations_start_from_the_spec_and_replacements_from_the_working_folder(tmp_path, monkeypatch):
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    own = load(tmp_path, SPEC + "publish: {to: out, formats: [csv]}")
    assert (own.source.path, own.publish.to) == (str(tmp_path / "data.csv"), str(tmp_path / "out"))
    assert own.publish.formats == ("parquet", "csv")
    replaced = load(tmp_path, SPEC, source="new.csv", to="s3://bucket/x")
    assert (replaced.source.path, replaced.publish.to) == (str(tmp_path / "here" / "new.csv"), "s3://bucket/x")


def test_faults_come_together_with_lines_and_nearest_keys(tmp_path):
    text = SPEC.replace("0.1", "0").replace("levels", "levles") + "  pay: {type: continuous}\nsets: 2\nsets: 3\n"
    assert faults(tmp_path, text) == [
        "line 3: privacy.epsilon: must be greater than 0",
        "line 5: columns.sex.levles: unknown key; did you mean `levels`?",
        "line 7: columns.pay: `min` and `max` are required: take them from public knowledge, not from the data",
        "line 9: the key `sets` is repeated (first on line 8); keep one",
    ]


def test_keys_are_compared_even_when_another_is_at_fault(tmp_path):
    found = faults(tmp_path, SPEC.replace("survey", "../up") + "preserve: [[sex, aeg]]")
    assert [fault.split(": ")[:2] for fault in found] == [["line 1", "name"], ["line 7", "preserve.0"]]


@pytest.mark.parametrize(
    ("addition", "fault"),
    [
        ("  x: {type: intger}", "columns.x.type: is not a valid choice; did you mean `integer`?"),
        ("  x: {type: integer, min: a, max: 1}", "columns.x.min: must be a number"),
        ("  x: {type: integer, min: 0, max: 9, bins: [0, 5, 3]}", "columns.x.bins: edges must be in increasing"),
        ("  x: {type: categorical, levels: a}", "columns.x.levels: must be a list"),
        ("  x:", "columns.x: must be a mapping"),
        ("  x: {type: boolean, review: soon}", "columns.x.review: is still marked for review. What was read off"),
        ("budget: {population: p}", "budget.epsilon: is required"),
        ("model: {family: latent}", "model.family: is not a valid choice; did you mean `latent_class`?"),
        ("model: [{family: multinomial, priro: 1}]", "model.0.priro: unknown key; did you mean `prior`?"),
        ("rules: [{when: {age: {mx: 3}}, then: {sex: 1}}]", "rules.0.when.age.mx: unknown key; did you mean `max`?"),
        ("rules: [{when: {age: 3}, then: {sex: 7}}]", "rules.0: 'sex' has no level 7"),
        ("rules: [{when: {age: <3}, then: {sex: 1}}]", "rules.0: 'age' must be compared with a number, or with a r"),
        ("preserve: [sex, age]", "preserve: must be a list of tables, each a list of columns, such as [[sex, age]]"),
        ("accept: {two_way: 0.1}", "accept.two_way: unknown key; did you mean `two_way_distance`?"),
        ("accept: {three_way_distance: 0.1}", "accept.three_way_distance: needs at least 3 columns"),
        ("publish: {to: 'gs://x'}", "publish.to: must be a plain path"),
        ("schedule: {cron: '0 0 31 2 *'}", "schedule.cron: must be a cron expression"),
        ("schedule: {timezone: Paris}", "schedule.timezone: must be an IANA"),
        ("schedule: {always: true}", "schedule.always: pays at every tick"),
        ("sets: true", "sets: must be a whole number"),
        ("sets: !!python/name:os.system 3", "YAML tags have no meaning"),
        ("\tsets: 1", "not valid YAML"),
    ],
)
def test_a_fault_gives_its_line_key_and_remedy(tmp_path, addition, fault):
    [found] = faults(tmp_path, SPEC + addition)
    assert found.startswith(f"line 7: {fault}")


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        ("{}", "either `path`"),
        ("{url: 'sqlite://'}", "either `table` or `query`"),
        ("{path: a, table: t}", "only to a database"),
        ("{path: 'postgresql://me:hunter2@host/db'}", "goes under `url`"),
        ("{path: a, encoding: rot13}", "known text encoding"),
        ("{path: a, separator: ab}", "one punctuation mark"),
        ("{path: a, date_format: dd/mm/yyyy}", "strftime pattern"),
        ("{path: a, date_format: {age: '%Y'}}", "not a date column"),
        ("{path: a, positions: {age: [0, 2]}}", "counted from 1"),
        ("{path: a, format: fixed}", "goes with `positions`"),
    ],
)
def test_a_faulty_source_is_refused(tmp_path, source, fault):
    [found] = faults(tmp_path, SPEC.replace("{path: data.csv}", source))
    assert fault in found
    assert "hunter2" not in found


def test_a_unit_given_by_name_alone_is_shown_its_form(tmp_path):
    [found] = faults(tmp_path, SPEC.replace("delta: 1e-9", "unit: household"))
    assert found == "line 3: privacy.unit: must be a mapping, such as {column: household, max_rows: 6}"


def test_a_draft_may_keep_its_marks(tmp_path):
    assert "x" in load(tmp_path, SPEC + "  x: {type: boolean, review: soon}", draft=True).columns


ALIASES = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i}, ' * 9}]\n" for i in range(9))


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("", "is a mapping"),
        (SPEC + "---\n" + SPEC, "one YAML document"),
        ("a: " + "[" * 30 + "]" * 30, "may nest"),
        (ALIASES, "may nest"),
        ("a: &a [*a]", "no anchor"),
        ("#" * 9_000_000, "at most 8 MB"),
        (b"name: caf\xe9", "not UTF-8"),
    ],
    ids=range(7),
)
def test_what_is_no_spec_is_refused(tmp_path, text, fault):
    assert fault in faults(tmp_path, text)[0]


def test_accept_offers_the_figures_that_are_measured():
    assert get_args(Figure) == FIGURES


FULL = (
    SPEC
    + """\
  day: {type: date, min: 2020-01-01, max: 2020-12-31, bins: [2020-01-01, 2020-12-31], label: Day}
  own: {type: categorical, levels: [a, b], labels: {a: A}, unknown: drop}
budget: {population: p, epsilon: 2, delta: 1e-6}
model: [{family: multinomial}, {family: latent_class}]
rules: [{when: {age: {max: 14}}, then: {sex: [1]}}]
preserve: [[sex, age]]
accept: {one_way_distance: 0.1}
publish: {to: out, formats: [csv]}
schedule: {cron: "0 6 1 * *", timezone: UTC}
"""
)
SCRAPS = st.sampled_from([*"[]{},:-&*!|>'\"#\n\t\0 ", "", "null", "1e999", "-1", "true", "[]", "{}", "9" * 400, "~x"])


@settings(max_examples=200, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.integers(0, len(FULL)), st.integers(0, 12), SCRAPS), min_size=1, max_size=3))
def test_a_mangled_spec_loads_or_is_refused_in_words(tmp_path_factory, edits):
    text = FULL
    for start, length, scrap in edits:
        text = text[:start] + scrap + text[start + length :]
    with contextlib.suppress(InputError):
        assert load(tmp_path_factory.getbasetemp(), text).columns
