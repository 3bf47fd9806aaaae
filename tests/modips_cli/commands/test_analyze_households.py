"""`analyze` on a release of whole households, against pandas and statsmodels."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from modips_engine import combine, pool
from modips_engine.inference.model_error import Distance, factors_from
from modips_io import load_release
from tests.support.cli import modips
from tests.support.household_sets import HOUSEHOLD, members
from tests.support.releases import ASSESSMENT, published_release

SETS = [members(seed) for seed in range(3)]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return published_release(tmp_path_factory.mktemp("r"), SETS, weight="w", **HOUSEHOLD)


@pytest.fixture(scope="module")
def frames(release):
    return load_release(release).sets


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    sets = [table.take(slice(60)) for table in SETS[:2]]
    return load_release(published_release(tmp_path_factory.mktemp("s"), sets, **HOUSEHOLD))


def figures_of(release, *arguments):
    [result] = modips("analyze", release, *arguments, "--json").json["results"]
    return result["figures"]


def ends(figures):
    return np.array([[figure["low"], figure["high"]] for figure in figures]).T.squeeze()


def clustered(formula, frame, fit=smf.wls, **options):
    return fit(formula, frame, **options).fit(cov_type="cluster", cov_kwds={"groups": frame.home.to_numpy()})


@pytest.mark.parametrize(
    ("text", "figure"),
    [
        ("size", len),
        ("count()", len),
        ("count(age < 18 and sex == Female)", lambda home: ((home.age < 18) & (home.sex == 2)).sum()),
        ("count(income > 70)", lambda home: (home.income > 70).sum()),
        ("count(age < 18) > 0", lambda home: (home.age < 18).any()),
        ("sum(income)", lambda home: home.income.sum(min_count=1)),
        ("sum(income + age)", lambda home: home.income.sum() + home.age.sum()),
        ("log(per_member(income))", lambda home: np.log(home.income.sum(min_count=1) / len(home))),
        ("min(income)", lambda home: home.income.min()),
        ("max(age)", lambda home: home.age.max()),
        ("first(sex) == Female", lambda home: home.sex.iloc[0] == 2),
        ("owner", lambda home: home.owner.iloc[0]),
    ],
)
def test_a_figure_of_households_is_what_pandas_gives(small, text, figure):
    values = [pd.Series([figure(home) for _, home in each.groupby("home")], dtype=float) for each in small.sets]
    expected = combine([each.mean() for each in values], [each.sem() ** 2 for each in values])
    assert ends(figures_of(small.location, "--households", "--mean", text)) == pytest.approx(expected.interval())


def test_a_household_has_its_first_members_weight_and_keeps_all_its_members(release, frames):
    homes = [f.groupby("home").agg(w=("w", "first"), young=("age", "min"), old=("age", "max")) for f in frames]
    [share] = figures_of(release, "--households", "--share", "count(age < 18) > 0 and count(age >= 65) == 0")
    assert share["estimate"] == pytest.approx(
        np.mean([np.average((h.young < 18) & (h.old < 65), weights=h.w) for h in homes])
    )
    counts = figures_of(release, "--households", "--total", "size > 0", "--by", "size")
    assert [each["group"] for each in counts] == [{"size": size} for size in "1234"]
    assert sum(each["estimate"] for each in counts) == pytest.approx(np.mean([each.w.sum() for each in homes]))
    [poor] = figures_of(release, "--share", "sum(income) < 200", "--where", "age < 18 and sex == 1", "--unweighted")
    totals = [f.groupby("home").income.transform("sum", min_count=1)[(f.age < 18) & (f.sex == 1)] for f in frames]
    assert poor["estimate"] == pytest.approx(np.mean([(each < 200).mean() for each in totals]))


def test_peoples_figures_are_clustered_by_household(release, frames):
    def mean(formula, rows):
        return pool(
            clustered(formula, some, weights=some.w) for some in (each.query(rows) for each in frames)
        ).interval()

    known = "income == income"
    by_sex = figures_of(release, "--mean", "income", "--by", "sex")
    assert ends(by_sex[1:]) == pytest.approx(np.ravel(mean("income ~ 1", f"{known} and sex == 2")))
    shares = figures_of(release, "--share", "region:sex", "--by", "owner")
    [cell] = [each for each in shares if (each["group"], each["term"]) == ({"owner": "true"}, "north, 1")]
    assert ends([cell]) == pytest.approx(np.ravel(mean("I(1 * ((region == 'north') & (sex == 1))) ~ 1", "owner")))
    assert ends(figures_of(release, "--linear", "income ~ age")) == pytest.approx(np.array(mean("income ~ age", known)))


def test_so_are_logistic_regressions_totals_and_quantiles(release, frames):
    sized = [each.assign(n=each.groupby("home").age.transform("size"), y=1 * each.owner) for each in frames]
    expected = pool(clustered("y ~ n + age", each, smf.logit) for each in sized).interval()
    found = figures_of(release, "--logistic", "owner ~ size + age", "--unweighted")
    assert ends(found) == pytest.approx(np.array(expected), 1e-4)

    sums = [(each.w * each.income).groupby(each.home).sum() for each in frames]
    expected = combine([each.sum() for each in sums], [len(each) * each.var() for each in sums])
    [total] = figures_of(release, "--total", "income")
    assert total["standard_error"] ** 2 - total["model_variance"] == pytest.approx(expected.variance)


def test_a_median_of_people_who_live_in_fours_is_as_uncertain_as_one_of_their_households(tmp_path):
    table = SETS[0].take(np.repeat(np.unique(SETS[0].units, return_index=True)[1], 4))
    release = published_release(tmp_path, [table] * 2, **HOUSEHOLD)
    of_people = figures_of(release, "--quantile", "age:0.5")
    assert ends(of_people) == pytest.approx(ends(figures_of(release, "--households", "--quantile", "first(age):0.5")))


def test_the_members_of_one_household_give_no_interval(tmp_path):
    table = SETS[0].take(slice(20))
    table = replace(table, units=np.maximum(np.arange(20) - 3, 0))
    release = published_release(tmp_path, [table] * 2, **HOUSEHOLD)
    for question in (["--quantile", "age:0.5"], ["--mean", "age"]):
        [figure] = figures_of(release, *question, "--where", "size == 4")
        assert figure["estimate"] > 0 and figure["low"] is None


def test_a_share_that_ties_members_gets_the_whole_allowance_and_sizes_the_least(tmp_path):
    factors = factors_from({2: Distance(0.03, 0, 0.01)}, 10**9, 0, False, households=True)
    release = published_release(tmp_path, SETS, assessment=replace(ASSESSMENT, factors=factors), **HOUSEHOLD)
    plain = published_release(tmp_path / "plain", SETS[:1] * 3, **HOUSEHOLD)

    def part(*question):
        [figure], [alone] = (figures_of(each, *question) for each in (release, plain))
        return figure["model_variance"] / alone["standard_error"] ** 2 / factors["share"].scale

    assert part("--households", "--share", "count(age < 18) > 0") == pytest.approx(1, rel=0.15)
    assert part("--share", "age < 50") == pytest.approx(1 / 4, rel=0.15)
    assert part("--households", "--share", "size > 2") == pytest.approx(1 / 16, rel=0.15)


def test_with_nothing_asked_it_describes_people_or_households(release):
    people, homes = (modips("analyze", release, *flags) for flags in ([], ["--households"]))
    assert "clustered" in people.stdout and "Mean of home" not in people.stdout and "ignore that" not in people.stderr
    titles = [line for line in homes.stdout.splitlines() if line.startswith(("Mean", "Share"))]
    assert titles == ["Mean of size", "Share of region", "Share of owner"]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["--households", "--mean", "age"], "first(age)"),
        (["--households", "--mean", "size", "--by", "sex"], "count(sex == ...)"),
        (["--mean", "count(age)"], "takes conditions"),
        (["--mean", "count(size > 1)"], "own columns"),
        (["--mean", "sum(sex)"], "needs amounts"),
        (["--mean", "sum(moved)"], "needs amounts"),
        (["--mean", "max(age + income)"], "one column"),
        (["--mean", "median(age)"], "per_member"),
        (["--share", "sex and owner"], "between two conditions"),
    ],
)
def test_a_bad_question_exits_2_with_the_remedy(release, arguments, reason):
    result = modips("analyze", release, *arguments)
    assert (result.code, reason in result.stderr) == (2, True), result.stderr


def test_loose_people_have_no_households(tmp_path):
    release = published_release(tmp_path)
    for arguments in (["--households"], ["--mean", "sum(age)"]):
        result = modips("analyze", release, *arguments)
        assert (result.code, "whole households" in result.stderr) == (2, True)
