from dataclasses import replace
from pathlib import Path

import pytest

from tests.support.releases import ASSESSMENT, published_release


@pytest.mark.parametrize(
    ("distance", "verdict"),
    [(0.03, "as a fresh sample"), (0.06, "keep most"), (0.09, "keep some"), (0.11, "no better than independent")],
)
def test_the_report_says_what_the_release_is_good_for(tmp_path, distance, verdict):
    location = published_release(tmp_path, assessment=replace(ASSESSMENT, distances={"two_way_distance": distance}))
    page = Path(location, "report.html").read_text()
    for statement in (verdict, "same size would score 3.0% on pairs", "independent would score 10.0%", "of 200 rows"):
        assert statement in page
    assert "Coefficients</th><td>4</td><td>0.1</td>" in page
