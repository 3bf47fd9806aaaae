"""`analyze` on the folder of a series."""

import math
from dataclasses import replace
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from threading import Thread

import pytest
from scipy import stats

from modips_io.store import open_store
from tests.support.cli import modips
from tests.support.published_periods import publish_period
from tests.support.releases import COLUMNS, people, published_release


def sets(first):
    return [people(seed, 200) for seed in range(first, first + 3)]


@pytest.fixture(scope="module")
def series(tmp_path_factory):
    """February is revised. April's spec has other bins and one column fewer, and its sets have nobody in the south."""
    folder = tmp_path_factory.mktemp("series")
    store = open_store(folder / "store")
    columns = {name: each for name, each in COLUMNS.items() if name != "owner"}
    columns["age"] = columns["age"] | {"bins": [0, 50, 99]}
    april = [replace(table, values={name: table[name] for name in columns}) for table in sets(9)]
    april = [table.take(table["region"] != 1) for table in april]
    publish_period(folder, store, "2026-04", april, 3, columns, reference={"release_id": "x", "period": "2026-02"})
    for number, period in enumerate(["2026-01", "2026-02", "2026-02"]):
        publish_period(folder, store, period, sets(3 * number), number)
    return store.url("survey")


def result_of(*arguments):
    [result] = modips("analyze", *arguments, "--json").json["results"]
    return result


def spans(result):
    return [(each["since"], each["period"]) for each in result["changes"]]


def test_each_period_has_its_own_figure_and_the_change_from_the_one_before(series):
    result = result_of(series, "--by", "period", "--mean", "income")
    [january], [february] = (result_of(f"{series}/2026-0{n}", "--mean", "income")["figures"] for n in (1, 2))
    assert result["figures"][1] == february | {"group": {"period": "2026-02"}}
    assert february["estimate"] == pytest.approx(sum(stats.tmean(t["income"], nan_policy="omit") for t in sets(6)) / 3)
    assert spans(result) == [("2026-01", "2026-02"), ("2026-02", "2026-04")]
    variances = [each["standard_error"] ** 2 for each in (january, february)]
    df = sum(variances) ** 2 / (variances[0] ** 2 / january["df"] + variances[1] ** 2 / february["df"])
    expected = stats.t.interval(0.95, df, february["estimate"] - january["estimate"], math.sqrt(sum(variances)))
    assert (result["changes"][0]["low"], result["changes"][0]["high"]) == pytest.approx(expected)


def test_two_periods_can_be_named(series):
    result = result_of(series, "--between", "2026-04", "2026-01", "--quantile", "age:0.5", "--by", "sex")
    assert spans(result) == [("2026-04", "2026-01")] * 2 and result["changes"][1]["group"] == {"sex": "2"}
    assert result["changes"][1]["estimate"] == result["figures"][3]["estimate"] - result["figures"][1]["estimate"]


def test_all_periods_are_grouped_in_the_last_ones_bins(series):
    result = result_of(series, "--by", "period", "--share", "age")
    assert [each["term"] for each in result["figures"]] == ["[0, 49]", "[50, 99]"] * 3
    assert len(result["changes"]) == 4


def test_what_cannot_be_compared_is_left_out_with_a_warning(series):
    result = result_of(series, "--by", "period", "--linear", "income ~ region")
    assert set(spans(result)) == {("2026-01", "2026-02")} and "terms differ" in result["warnings"][-1]
    shown = modips("analyze", series, "--by", "period", "--share", "owner")
    assert "2026-04: Left out" in shown.stderr and "understated" in shown.stderr
    assert "2026-01  2026-02  true" in shown.stdout and "2026-04" not in shown.stdout


def test_a_series_is_read_at_a_web_address(series, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=series)) as server:
        Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        asked = "--between", "2026-01", "2026-02", "--total", "age > 9"
        assert result_of(f"http://127.0.0.1:{server.server_port}", *asked) == result_of(series, *asked)
        server.shutdown()


def test_a_column_called_period_is_a_column_in_a_single_release(tmp_path):
    tables = [replace(table, values={"period": table["sex"], "age": table["age"]}) for table in sets(0)]
    release = published_release(tmp_path, tables, {"period": COLUMNS["sex"], "age": COLUMNS["age"]})
    assert [each["group"] for each in result_of(release, "--by", "period")["figures"]] == [{"period": n} for n in "12"]


@pytest.mark.parametrize(
    ("folder", "arguments", "reason"),
    [
        ("", ["--between", "2026-01", "2026-03"], "it has 2026-01, 2026-02, 2026-04"),
        ("", ["--between", "2026-01", "2026-01"], "two different"),
        ("", ["--by", "period", "--mean", "incme"], "the nearest is 'income'"),
        ("/2026-01", ["--by", "period"], "the folder of a series"),
    ],
)
def test_a_bad_question_exits_2_with_the_remedy(series, folder, arguments, reason):
    result = modips("analyze", series + folder, *arguments)
    assert (result.code, reason in result.stderr) == (2, True), result.stderr
