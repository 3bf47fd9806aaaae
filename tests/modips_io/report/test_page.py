import json
import shutil
from fractions import Fraction
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from modips_engine.boundary.privacy.journal import Outcome
from modips_engine.domain.table import Table
from modips_io.release.about import About
from modips_io.release.manifest import Series
from modips_io.report.wording import number, odds_factor
from tests.support.cli import modips
from tests.support.releases import COLUMNS, RELEASE_ID, people, published_release, staged_release, uniform_rows

MARKUP = "</style></code><script>alert('x')</script><img src=x onerror=\"1\">{{ 7 * 7 }}"
AWKWARD = {
    MARKUP: {"type": "categorical", "levels": [MARKUP, "W" * 200], "label": MARKUP, "labels": {MARKUP: MARKUP}},
    "n" * 120: {"type": "categorical", "levels": list(range(300)), "label": "A long label. " * 30},
}


class Page(HTMLParser):
    def __init__(self, location):
        super().__init__()
        self.tags, self.attributes, self.pieces = set(), [], []
        self.feed((Path(location) / "report.html").read_text())
        self.text = " ".join(" ".join(self.pieces).split())

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.pieces.append(data)

    def run_example(self):
        scope = {}
        exec(next(piece for piece in self.pieces if piece.startswith("from modips_io")), scope)
        return scope["pooled"]


def test_the_report_states_the_release(tmp_path):
    rules = [{"when": {"age": {"max": 14}}, "then": {"income": [None]}}, {"less": ["w", "age"]}]
    supported = [("sex",), ("sex", "age")]
    page = Page(published_release(tmp_path, rules=rules, weight="w", supported=supported))
    female = np.mean([people(seed)["sex"].sum() for seed in range(3)])
    for statement in (
        "a factor of at most 2.72, plus an allowance of 1e-9.",
        "Pairs of columns 3.4%",
        f"2 Female {female:.0f} ",
        "Noise on each count: ± 3.92.",
        "miss the truth. sex × age Small groups",
        "If age is at most 14, then income is missing.",
        "w is less than age",
        "Income, in thousands continuous 0 to 200 or missing",
    ):
        assert statement in page.text
    assert all(value.startswith(("#", "data:")) for name, value in page.attributes if name in ("href", "src"))


def test_the_distances_come_with_their_noise(tmp_path):
    gap = Outcome("utility/one_way_distance", "utility", "gaussian", Fraction(1, 1000), 1, 40.0, (), np.array([10]))
    staged, assembled = staged_release(tmp_path)
    assembled(outcomes=[gap])
    assert "within ± 9.8 percentage points" in Page(staged.folder).text  # 1.96 × 40 / (2 × 400 rows)


def test_a_pure_release_of_one_set_with_units_says_so(tmp_path):
    privacy = {"epsilon": 1000, "neighbours": "replace", "unit": {"column": "household", "max_rows": 4}}
    text = Page(published_release(tmp_path, [people(0)], privacy=privacy)).text
    for statement in ("Replacing one unit", "10 to the power 435.", "little protection", "no intervals", "clustering"):
        assert statement in text


def test_the_factor_is_rounded_against_the_publisher():
    assert [odds_factor(epsilon) for epsilon in (0.001, 0.1, 1, 10)] == ["1.0011", "1.11", "2.72", "22,027"]


def test_labels_stay_text(tmp_path, monkeypatch):
    location = published_release(tmp_path, [uniform_rows(AWKWARD)] * 2, AWKWARD)
    page = Page(location)
    assert not page.tags & {"script", "img"}
    assert MARKUP in page.text
    assert "260 smallest cells" in page.text
    monkeypatch.chdir(location)
    assert page.run_example().estimate == 0.5


@pytest.mark.parametrize("name", ["income", "moved", "region"])
def test_the_python_example_gives_what_analyze_gives(tmp_path, monkeypatch, name):
    monkeypatch.chdir(published_release(tmp_path, [people(seed) for seed in range(4)], {name: COLUMNS[name]}, nested=2))
    subject = "region == north" if name == "region" else name
    [figure] = modips("analyze", ".", "--mean", subject, "--json").json["results"][0]["figures"]
    assert Page(".").run_example().interval() == pytest.approx((figure["low"], figure["high"]))


def test_the_report_and_the_data_package_say_whose_release_it_is(tmp_path):
    staged, assembled = staged_release(tmp_path)
    assembled(about=About(title="Homes", publisher="The Office", contact=MARKUP, licence="CC0", description=MARKUP))
    page = Page(staged.folder)
    cited = f"The Office (2026). Homes [Differentially private synthetic data set]. Release {RELEASE_ID}."
    assert f"Contact {MARKUP} Licence CC0 Cite as {cited}" in page.text
    assert not page.tags & {"script", "img"}
    assert json.loads((staged.folder / "datapackage.json").read_text())["citation"] == cited


def test_numbers_are_written_as_people_write_them(tmp_path):
    columns = {
        "sales": {"type": "integer", "min": -(10**6), "max": 3 * 10**10, "bins": [-(10**6), 50_000, 2e6, 35e5, 3e10]},
        "born": {"type": "integer", "min": 1900, "max": 2020},
        "trade": {"type": "categorical", "levels": [10110, 47190]},
        "price": {"type": "integer", "min": 0, "max": 50_000, "step": 1000, "labels": {0: "Free"}},
    }
    rules = [{"when": {"sales": {"min": 50_000}}, "then": {"trade": [47190]}}]
    text = Page(published_release(tmp_path, [uniform_rows(columns)] * 2, columns, rules=rules)).text
    for statement in (
        "−1,000,000 to 30,000,000,000",
        "50,000 to <2 million",
        "2 to <3.5 million",
        "1900 to 2020",
        "0 to 50,000 in steps of 1,000 0 Free",
        "If sales is at least 50,000, then trade is 47190.",
    ):
        assert statement in text
    assert [number(value) for value in (999.7, 0.0000441, 2.5e13)] == ["1,000", "0.0000441", "25,000,000,000,000"]


def test_the_strongest_relations_are_charted_from_the_sets(tmp_path):
    sets = [people(seed) for seed in range(3)]
    page = Page(published_release(tmp_path, sets, weight="w"))
    titles = [piece for piece in page.pieces if ", by " in piece]
    assert titles[0] == "age, by Income, in thousands"
    assert not any(name in title.split(", by ") for title in titles for name in ("region", "moved", "w"))

    pair = {name: COLUMNS[name] for name in ("age", "owner")}
    page = Page(published_release(tmp_path / "pair", sets, pair))
    of_children = np.concatenate([rows["owner"][rows["age"] < 18] for rows in sets]).mean()
    assert [value for name, value in page.attributes if name == "title"][1] == f"true: {of_children:.0%}"


def test_the_examples_pass_over_the_columns_of_a_surveys_design(tmp_path):
    whole = {"type": "integer", "min": 0, "max": 99}
    columns = dict.fromkeys(["stratum", "survey_year", "PERWT"], whole) | {
        "pay": whole | {"max": 10**6},
        "hours": whole,
    }
    assert "the mean of hours" in Page(published_release(tmp_path, [uniform_rows(columns)] * 2, columns)).text


OVERFLOWING = """() => [...document.querySelectorAll('body *')]
    .filter(e => !e.closest('svg') && (e.getBoundingClientRect().right > document.documentElement.clientWidth + 1
        || (e.clientWidth && e.scrollWidth > e.clientWidth + 1)))
    .map(e => e.outerHTML.slice(0, 80))"""


@pytest.mark.services
def test_a_browser_fetches_nothing_logs_nothing_and_clips_nothing(tmp_path):
    from playwright.sync_api import sync_playwright

    columns = COLUMNS | AWKWARD
    rows = uniform_rows(columns, rows=600)
    rows = Table({name: rows["sex"] if name == MARKUP else rows[name] for name in columns})  # a relation to chart
    url = Path(published_release(tmp_path, [rows] * 2, columns), "report.html").as_uri()
    requests, messages = [], []
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: messages.append(message.text))
        page.on("pageerror", lambda error: messages.append(error.message))
        page.goto(url)
        assert page.locator("#relations figure").count()
        for media, width in (("screen", 1280), ("screen", 375), ("screen", 320), ("print", 690)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate(OVERFLOWING) == [], (media, width)
        page.evaluate("document.querySelector('h1').style.width = '200%'")
        assert page.evaluate(OVERFLOWING) != []
    assert (requests, messages) == ([url], [])


@pytest.mark.parametrize(
    ("reference", "words"),
    [({"release_id": "r-1", "period": "2026-02"}, "release r-1, of 2026-02."), ({"sha256": "ab"}, "SHA-256 ab")],
)
def test_the_report_names_its_period_and_its_reference(tmp_path, reference, words):
    _, assembled = staged_release(tmp_path)
    assembled(period="2026-03", series=Series(column="seen", every="month", max_periods=4), reference=reference)
    text = Page(tmp_path).text
    assert "survey, 2026-03" in text and "rows stand in more than 4 periods" in text and words in text
