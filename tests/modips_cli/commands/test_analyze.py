import datetime

import numpy as np
import pytest
from statsmodels.regression.linear_model import OLS

from modips_engine.inference.combining import combine
from modips_io import load_release
from tests.support.cli import modips
from tests.support.releases import COLUMNS, people, published_release

SETS = [people(seed) for seed in range(3)]
SUPPORTED = [*((name,) for name in COLUMNS), ("age", "sex", "income"), ("sex", "owner")]


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    return published_release(tmp_path_factory.mktemp("release"), SETS, supported=SUPPORTED, preserve=SUPPORTED[-2:-1])


def result_of(release, *arguments):
    [result] = modips("analyze", release, *arguments, "--json").json["results"]
    return result


def warned(result, words):
    return any(words in warning for warning in result["warnings"])


def test_a_mean_by_groups_within_a_subset(release):
    result = result_of(release, "--mean", "income", "--by", "sex", "--where", "age >= 18", "--level", 0.9)
    women = [frame.query("sex == 2 and age >= 18").income for frame in load_release(release).sets]
    expected = combine([each.mean() for each in women], [each.sem() ** 2 for each in women])
    figure = result["figures"][1]
    assert (figure["group"], result["warnings"]) == ({"sex": "2"}, [])
    assert (figure["low"], figure["high"]) == pytest.approx(expected.interval(0.9))


def test_shares_of_levels_bins_conditions_and_joint_cells(release):
    def shares(text):
        return {figure["term"]: figure["estimate"] for figure in result_of(release, "--share", text)["figures"]}

    assert shares("region")["(missing)"] == pytest.approx(np.mean([table["region"] == 3 for table in SETS]))
    assert shares("region == north") == {"region == north": shares("region")["north"]}
    assert shares("age")["[65, 99]"] == shares("age >= 65")["age >= 65"]
    assert shares("sex:owner")["2, true"] == pytest.approx(np.mean([table["sex"] & table["owner"] for table in SETS]))


def test_a_regression_is_that_of_pooled_statsmodels_fits(release):
    result = result_of(release, "--linear", "income ~ sex + age")
    expected = load_release(release).pool(lambda frame: OLS.from_formula("income ~ C(sex) + age", frame).fit())
    assert [figure["high"] for figure in result["figures"]] == pytest.approx(expected.interval()[1])
    assert (warned(result, "latent_class"), warned(result, "beyond")) == (True, False)


def test_a_logistic_regression_names_its_event_and_runs_by_group(release):
    result = result_of(release, "--logistic", "sex ~ age", "--by", "owner")
    assert result["subject"] == "sex == 2 ~ age"
    assert [figure["group"]["owner"] for figure in result["figures"]] == ["false", "false", "true", "true"]
    assert warned(result, "no measured table holds sex × age × owner")


def test_a_table_that_was_measured_but_not_preserved_gets_a_milder_warning(release):
    result = result_of(release, "--share", "owner", "--by", "sex")
    assert (warned(result, "not a preserved table"), warned(result, "beyond")) == (True, False)


def test_a_columns_shares_are_trusted_only_if_it_is_in_a_preserved_table(tmp_path):
    release = published_release(tmp_path, SETS, supported=[("sex", "age"), ("owner",)], preserve=[("sex", "age")])
    assert warned(result_of(release, "--share", "owner"), "in no preserved table")
    assert warned(result_of(release, "--mean", "owner"), "in no preserved table")
    assert not warned(result_of(release, "--share", "sex"), "in no preserved table")


def test_a_parametric_model_is_trusted_only_for_its_own_form(tmp_path):
    columns = {name: COLUMNS[name] for name in ("age", "owner")}
    normal, logistic = (
        published_release(tmp_path / model["family"], SETS, columns, supported=[("age", "owner")], model=model)
        for model in ({"family": "normal", "by": ["owner"]}, {"family": "logistic", "outcome": "owner"})
    )
    assert result_of(normal, "--mean", "age", "--by", "owner")["warnings"] == []
    assert warned(result_of(normal, "--share", "age > 50"), "near normal")
    assert result_of(logistic, "--logistic", "owner ~ age")["warnings"] == []
    assert warned(result_of(logistic, "--mean", "age", "--by", "owner"), "regression fits")


def test_the_weight_is_used_unless_it_is_turned_off(tmp_path, release):
    weighted = published_release(tmp_path, SETS, weight="w")
    [figure] = result_of(weighted, "--mean", "age")["figures"]
    assert figure["estimate"] == pytest.approx(np.mean([np.average(t["age"], weights=t["w"]) for t in SETS]))
    assert "weighted by w" in modips("analyze", weighted, "--mean", "age").stdout
    unweighted = result_of(weighted, "--mean", "age", "--unweighted")
    assert unweighted["figures"] == result_of(release, "--mean", "age")["figures"]


def test_a_weight_that_was_not_measured_with_the_columns_is_warned_of_once(tmp_path):
    tables = [("age", "w"), ("sex",), ("owner",)]
    weighted = published_release(tmp_path, SETS, weight="w", supported=tables, preserve=tables[:1])
    warnings = modips("analyze", weighted, "--mean", "age", "--share", "sex", "--share", "owner").stderr
    assert warnings.count("Warning") == 1
    assert "(sex; owner): The model measured this, but not together with the weight, w." in warnings
    assert warned(result_of(weighted, "--share", "sex:owner"), "no measured table holds sex × owner.")


@pytest.mark.parametrize(
    ("arguments", "shown"),
    [
        (["--mean", "age", "--by", "sex"], "2 Female  age"),
        (["--share", "sex"], "2 Female "),
        (["--share", "owner:sex"], "true, 2 Female "),
        (["--linear", "income ~ age * sex"], "age:sex[2 Female] "),
    ],
)
def test_levels_are_shown_with_their_labels(release, arguments, shown):
    assert shown in modips("analyze", release, *arguments).stdout


def test_with_no_question_every_column_is_described(release):
    result = modips("analyze", release)
    assert "unweighted" in result.stdout
    assert all(f" of {name}\n" in result.stdout for name in COLUMNS)


def test_the_mean_of_a_date_is_shown_as_a_date(release):
    days = np.mean([np.nanmean(table["moved"]) for table in SETS])
    assert f"moved  {datetime.date(1970, 1, 1) + datetime.timedelta(round(days))} " in modips("analyze", release).stdout


def test_small_shares_and_small_groups_are_marked(release):
    rare, common = (result_of(release, "--share", text) for text in ("age == 0", "age < 50"))
    assert (rare["figures"][0]["small"], warned(rare, "marked as small"), rare["figures"][0]["low"]) == (True, True, 0)
    assert (common["figures"][0]["small"], common["warnings"]) == (False, [])
    assert result_of(release, "--mean", "age", "--where", "age == 0")["figures"][0]["small"]


def test_a_group_that_a_set_lacks_is_left_blank(tmp_path):
    location = published_release(tmp_path, [SETS[0], SETS[1].take(SETS[1]["region"] != 1)])
    result = result_of(location, "--mean", "age", "--by", "region")
    assert [figure["estimate"] is None for figure in result["figures"]] == [False, True, False, False]
    assert warned(result, "too few rows")
    assert warned(result_of(location, "--linear", "income ~ age", "--by", "region"), "region south: ")


def test_one_set_gives_no_interval_and_units_are_warned_of(tmp_path):
    privacy = {"epsilon": 1, "unit": {"column": "household", "max_rows": 2}}
    location = published_release(tmp_path, SETS[:1], privacy=privacy)
    [figure] = result_of(location, "--mean", "age")["figures"]
    assert (figure["estimate"], figure["low"]) == (pytest.approx(SETS[0]["age"].mean()), None)
    result = modips("analyze", location, "--mean", "age")
    assert (result.code, "sets: 2" in result.stderr, "clustering" in result.stderr) == (0, True, True)


def test_a_nested_release_splits_the_variance(tmp_path):
    location = published_release(tmp_path, [SETS[0], SETS[0], SETS[1], SETS[1]], nested=2)
    [figure] = result_of(location, "--mean", "age")["figures"]
    between = np.var([SETS[0]["age"].mean(), SETS[1]["age"].mean()], ddof=1)
    assert (figure["synthesis_variance"], figure["sanitization_variance"]) == pytest.approx((0, between))


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        (["--mean", "incme"], "nearest is 'income'"),
        (["--mean", "region"], "shares"),
        (["--linear", "region ~ age"], "region == 'north'"),
        (["--logistic", "income ~ age"], "two values"),
        (["--where", "age"], "not a condition"),
        (["--where", "age > 100"], "No row"),
        (["--by", "log(age)"], "no levels"),
        (["--level", "95"], "0.95"),
    ],
)
def test_a_bad_question_exits_2_with_the_remedy(release, arguments, reason):
    result = modips("analyze", release, *arguments)
    assert (result.code, result.stdout) == (2, "")
    assert reason in result.stderr
