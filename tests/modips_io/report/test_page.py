import shutil
from fractions import Fraction
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest

from modips_engine.boundary.privacy.journal import Outcome
from modips_io.report.wording import odds_factor
from tests.support.cli import modips
from tests.support.releases import COLUMNS, people, published_release, staged_release, uniform_rows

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


OVERFLOWING = """() => [...document.querySelectorAll('body *')]
    .filter(e => !e.closest('svg') && (e.getBoundingClientRect().right > document.documentElement.clientWidth + 1
        || (e.clientWidth && e.scrollWidth > e.clientWidth + 1)))
    .map(e => e.outerHTML.slice(0, 80))"""


@pytest.mark.services
def test_a_browser_fetches_nothing_logs_nothing_and_clips_nothing(tmp_path):
    from playwright.sync_api import sync_playwright

    columns = COLUMNS | AWKWARD
    url = Path(published_release(tmp_path, [uniform_rows(columns)] * 2, columns), "report.html").as_uri()
    requests, messages = [], []
    with sync_playwright() as playwright:
        flags = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
        page = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: messages.append(message.text))
        page.on("pageerror", lambda error: messages.append(error.message))
        page.goto(url)
        for media, width in (("screen", 1280), ("screen", 375), ("screen", 320), ("print", 690)):
            page.emulate_media(media=media)
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate(OVERFLOWING) == [], (media, width)
        page.evaluate("document.querySelector('h1').style.width = '200%'")
        assert page.evaluate(OVERFLOWING) != []
    assert (requests, messages) == ([url], [])
