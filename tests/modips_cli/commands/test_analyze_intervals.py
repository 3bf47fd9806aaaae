"""`analyze` on a release that has factors for the model's error."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.special import logit
from statsmodels.regression.linear_model import OLS

from modips_engine.assessment import Assessment
from modips_engine.design import Design
from modips_engine.inference.model_error import Factors
from modips_engine.raking import raked
from modips_io import load_release
from tests.support.cli import modips
from tests.support.releases import ASSESSMENT, COLUMNS, people, published_release

SETS = [people(seed) for seed in range(3)]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return published_release(tmp_path_factory.mktemp("r"), SETS, assessment=ASSESSMENT, preserve=[("age", "owner")])


def result_of(release, *arguments):
    [result] = modips("analyze", release, *arguments, "--json").json["results"]
    return result


def ends(figure):
    return figure["low"], figure["high"]


def test_analyze_combine_and_pool_agree_and_need_no_warning(release):
    loaded, result = load_release(release), result_of(release, "--mean", "income", "--by", "sex")
    men = [frame.query("sex == 1").income for frame in loaded.sets]
    pooled = loaded.combine([each.mean() for each in men], [each.sem() ** 2 for each in men], kind="mean")
    assert (ends(result["figures"][0]), result["warnings"]) == (pytest.approx(pooled.interval()), [])
    assert pooled.model_variance == pytest.approx(2 * pooled.within_variance)
    fits = loaded.pool(lambda frame: OLS.from_formula("income ~ age", frame).fit())
    result = result_of(release, "--linear", "income ~ age")
    assert ([each["high"] for each in result["figures"]], result["warnings"]) == (pytest.approx(fits.interval()[1]), [])
    assert (fits.model_variance > 4 * fits.within_variance).all()


def test_a_columns_own_mean_needs_less_and_combine_knows_it(release):
    loaded = load_release(release)
    for text, rows, scale in (("age", "age >= 0", 1), ("income", "age >= 0", 1), ("income", "age >= 1", 2)):
        values = [frame.query(rows)[text] for frame in loaded.sets]
        pooled = loaded.combine([each.mean() for each in values], [each.sem() ** 2 for each in values])
        [figure] = result_of(release, "--mean", text, *["--where", rows] * (scale == 2))["figures"]
        assert ends(figure) == pytest.approx(pooled.interval())
        assert pooled.model_variance == pytest.approx(scale * pooled.within_variance)


def test_a_release_from_before_overall_and_pull_keeps_its_own_rule(tmp_path):
    flat = {key: value for key, value in ASSESSMENT.flat().items() if not key.endswith(("/overall", "/pull"))}
    assert Assessment.of(flat).factors["mean"] == Factors(2.0)
    path = Path(published_release(tmp_path, SETS, assessment=ASSESSMENT), "manifest.json")
    manifest = json.loads(path.read_text())
    for factors in manifest["combining"]["factors"].values():
        del factors["overall"], factors["pull"]
    path.write_text(json.dumps(manifest))
    within = np.mean([frame.age.sem() ** 2 for frame in load_release(path.parent).sets])
    assert result_of(path.parent, "--mean", "age")["figures"][0]["model_variance"] == pytest.approx(2 * within)


def test_a_share_is_less_sure_the_more_its_group_decides_it(tmp_path):
    tied = [
        replace(t, values=t.values | {"owner": ((t["age"] >= 50) ^ (np.arange(400) % 9 == 0)).astype(np.uint8)})
        for t in SETS
    ]
    factors = {"share": Factors(pull=0.2)}
    location = published_release(tmp_path, tied, assessment=replace(ASSESSMENT, factors=factors))
    [old], [men] = (result_of(location, "--mean", "owner", "--where", c)["figures"] for c in ("age >= 50", "sex == 1"))
    share, of_all = old["estimate"], np.mean([table["owner"].mean() for table in tied])
    assert old["model_variance"] ** 0.5 == pytest.approx(0.2 * share * (1 - share) * (logit(share) - logit(of_all)))
    assert men["model_variance"] < old["model_variance"] / 20


def test_a_mean_amount_that_a_few_stray_rows_make_is_marked(tmp_path):
    strays = [replace(t, values=t.values | {"income": np.where(np.arange(400) < 2, 200.0, 0)}) for t in SETS]
    assert result_of(published_release(tmp_path, strays), "--mean", "income")["figures"][0]["wide"]


def test_a_preserved_table_is_narrower_unless_a_condition_cuts_its_bins(release):
    def scale(condition):
        [figure] = result_of(release, "--mean", "owner", "--where", condition)["figures"]
        owners = [frame.query(condition).owner for frame in load_release(release).sets]
        floor = 0.002 * 400 / np.mean([len(each) for each in owners])
        return figure["model_variance"] / (np.mean([each.sem() ** 2 for each in owners]) + floor**2)

    assert (
        scale("age >= 65") == pytest.approx(load_release(release).manifest.combining.preserved)
        and scale("age < 18") < 1
    )
    assert (scale("age > 65"), scale("age >= 60"), scale("sex == 1")) == pytest.approx((1, 1, 1))


def test_a_model_that_keeps_what_is_asked_needs_no_allowance(tmp_path):
    columns, model = {name: COLUMNS[name] for name in ("age", "owner")}, {"family": "normal", "by": ["owner"]}
    location = published_release(
        tmp_path, SETS, columns, assessment=ASSESSMENT, supported=[tuple(columns)], model=model
    )
    assert result_of(location, "--mean", "age", "--by", "owner")["figures"][0]["model_variance"] is None
    assert result_of(location, "--share", "age > 50")["figures"][0]["model_variance"] > 0


def test_an_interval_that_answers_nothing_is_marked(release):
    for question in (["--mean", "income"], ["--share", "sex"], ["--quantile", "income:0.5"]):
        assert not any(figure["wide"] for figure in result_of(release, *question)["figures"])
        assert all(figure["wide"] for figure in result_of(release, *question, "--where", "age < 8")["figures"])
    shown = modips("analyze", release, "--mean", "income", "--where", "age < 8")
    assert "wide" in shown.stdout and "cannot answer" in shown.stderr


def test_a_release_that_is_no_better_than_independent_columns_says_so(tmp_path):
    location = published_release(tmp_path, assessment=replace(ASSESSMENT, distances={"two_way_distance": 0.2}))
    assert "no better than independent columns" in modips("analyze", location, "--mean", "age").stderr


def test_totals_and_counts_are_weighted(tmp_path):
    location = published_release(tmp_path, SETS, assessment=ASSESSMENT, weight="w")
    frames = [frame.query("age >= 18") for frame in load_release(location).sets]
    result = result_of(location, "--total", "income", "--by", "sex", "--where", "age >= 18")
    expected = np.mean([(frame.income * frame.w).groupby(frame.sex).sum() for frame in frames], axis=0)
    assert [figure["estimate"] for figure in result["figures"]] == pytest.approx(expected)
    [count] = result_of(location, "--total", "age >= 18")["figures"]
    assert count["low"] < count["estimate"] == pytest.approx(np.mean([frame.w.sum() for frame in frames]))


def test_the_count_of_all_rows_has_the_noise_of_the_row_count(tmp_path):
    [count] = result_of(published_release(tmp_path, SETS), "--total", "age >= 0")["figures"]
    assert count["estimate"] == 400 and 1 < count["standard_error"] < 3


def test_a_public_count_has_no_sampling_error_once_it_is_met(tmp_path):
    keys = {"weight": "w", "totals": {"sex": {1: 900, 2: 1000}}}
    sets = [raked(table, Design(columns=COLUMNS, privacy={"epsilon": 1}, **keys)) for table in SETS]
    met, unmet = (
        result_of(published_release(tmp_path / name, each, **keys), "--total", "sex == 2")
        for name, each in (("met", sets), ("unmet", [table.take(slice(300)) for table in SETS]))
    )
    assert ends(met["figures"][0]) == pytest.approx((1000, 1000), abs=0.01)
    assert "do not meet the totals of sex" in unmet["warnings"][-1] and unmet["figures"][0]["standard_error"] > 10


def test_a_median_has_the_error_that_theory_gives_it(tmp_path):
    sets = [people(0, 20_000)] * 2
    sets[0]["income"][:] = np.random.default_rng(0).normal(100, 10, 20_000)
    location = published_release(tmp_path, sets, {name: COLUMNS[name] for name in ("income", "sex", "moved")})
    [figure] = result_of(location, "--quantile", "income:0.5", "--by", "sex", "--where", "sex == 1")["figures"]
    assert figure["estimate"] == pytest.approx(np.median(sets[0]["income"][sets[0]["sex"] == 0]), abs=0.01)
    assert figure["standard_error"] == pytest.approx(1.2533 * 10 / 100, rel=0.2)
    assert "moved:0.9  2017-" in modips("analyze", location, "--quantile", "moved:0.9").stdout


def test_a_quantile_is_weighted_and_its_ends_are_values(tmp_path):
    [figure] = result_of(published_release(tmp_path, SETS, weight="w"), "--quantile", "age:0.25")["figures"]
    expected = [np.quantile(table["age"], 0.25, weights=table["w"], method="inverted_cdf") for table in SETS]
    assert figure["low"] < figure["estimate"] == pytest.approx(np.mean(expected))
    assert figure["low"].is_integer() and figure["high"].is_integer()


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["--total", "region"], "region != missing"),
        (["--total", "moved"], "no total"),
        (["--quantile", "income"], "income:0.5"),
        (["--quantile", "income:50"], "between 0 and 1"),
        (["--quantile", "sex:0.5"], "no quantile"),
    ],
)
def test_a_bad_question_exits_2_with_the_remedy(release, arguments, reason):
    result = modips("analyze", release, *arguments)
    assert (result.code, reason in result.stderr) == (2, True)
