import json
import shutil
from pathlib import Path

import pytest

from modips_io.release.about import About
from modips_io.series import index, write_index
from modips_io.store import open_store
from tests.deploy.test_bucket_policy import enforcing
from tests.support.cli import modips
from tests.support.published_periods import publish_period
from tests.support.releases import COLUMNS, people, uniform_rows

SETS = [people(seed, 100) for seed in range(4)]
MARKUP = '<script>alert("x")</script>{{ 7 * 7 }}'


@pytest.fixture
def store(tmp_path):
    return open_store(tmp_path / "store")


def figures(store):
    return json.loads(store.read("survey/index.json"))["periods"]


def page(store):
    return store.read("survey/index.html").decode()


def test_the_index_links_each_period_and_charts_what_analyze_gives(tmp_path, store):
    places = [publish_period(tmp_path, store, f"2026-0{month}", SETS[month - 1 :][:2]) for month in (3, 1)]
    write_index(store, "survey")
    assert all(f'href="./{"/".join(Path(place).parts[-2:])}/report.html"' in page(store) for place in places)
    [result] = modips("analyze", places[0], "--mean", "age", "--json").json["results"]
    [point] = [each for each in figures(store)["2026-03"]["points"] if each["column"] == "age"]
    assert (point["low"], point["high"]) == (result["figures"][0]["low"], result["figures"][0]["high"])
    assert f"2026-03: {point['estimate']:.1f} ({point['low']:.1f}" in page(store)
    assert page(store).count("<figure>") == 6


def test_a_release_is_read_once_and_a_revision_takes_its_place(tmp_path, store, monkeypatch):
    read, load = [], index.load_release
    monkeypatch.setattr(index, "load_release", lambda place: read.append(place) or load(place))
    places = []
    for number, period in enumerate(["2026-01", "2026-02", "2026-01"]):
        places.append(publish_period(tmp_path, store, period, SETS[number:][:2], number))
        write_index(store, "survey")
    written = Path(store.url("survey/index.html")).stat().st_ino
    write_index(store, "survey")
    assert read == places and Path(store.url("survey/index.html")).stat().st_ino == written
    assert [Path(place).name in page(store) for place in places] == [False, True, True]


def test_a_run_that_was_overtaken_undoes_nothing(tmp_path, store, monkeypatch):
    def overtaken(release):
        monkeypatch.undo()
        places.extend(publish_period(tmp_path, store, period, SETS[2:], 1) for period in ("2026-01", "2026-02"))
        write_index(store, "survey")
        return index.entry_of(release)

    places = [publish_period(tmp_path, store, "2026-01", SETS[:2])]
    monkeypatch.setattr(index, "entry_of", overtaken)
    write_index(store, "survey")
    assert [Path(place).name in page(store) for place in places] == [False, True, True]


def test_damage_spoils_one_line_until_it_is_mended(tmp_path, store, caplog):
    places = [publish_period(tmp_path, store, period, SETS[:2]) for period in ("2026-01", "2026-02")]
    shutil.move(Path(places[0], "sets"), tmp_path / "away")
    Path(store.url("survey/index.json")).write_text('{"periods": 3')
    write_index(store, "survey")
    assert list(figures(store)) == ["2026-02"] and "could not be read" in page(store) and "2026-01" in caplog.text
    shutil.move(tmp_path / "away", Path(places[0], "sets"))
    write_index(store, "survey")
    assert "could not be read" not in page(store)


def test_users_text_stays_text_and_one_set_has_no_bars(tmp_path, store):
    columns = {MARKUP: {"type": "categorical", "levels": [MARKUP, MARKUP * 2]}, "n": COLUMNS["age"] | {"label": MARKUP}}
    about = About(title=MARKUP, publisher=MARKUP, description=MARKUP)
    publish_period(tmp_path, store, "a", [uniform_rows(columns)], columns=columns, values=("a",), about=about)
    write_index(store, "survey")
    assert "<script" not in page(store) and page(store).count("&lt;script") >= 6 and "{{ 7 * 7 }}" in page(store)
    assert [each["low"] for each in figures(store)["a"]["points"][1:]] == [None] * 3


@pytest.mark.services
def test_the_bucket_policy_lets_the_index_be_replaced(tmp_path, bucket, s3_faults):
    s3_faults.hook, store = enforcing(bucket), open_store(f"s3://{bucket}/public")
    for period in ("2026-01", "2026-02"):
        publish_period(tmp_path, store, period, SETS[:2])
        write_index(store, "survey")
    assert "2026-02" in page(store)
    [result] = modips("analyze", store.url("survey"), "--by", "period", "--mean", "age", "--json").json["results"]
    assert [each["estimate"] for each in result["changes"]] == [0]
