import numpy as np
import pytest

from modips_engine import stages
from tests.support.families import POISSON, Case, population, run

SOURCE = population(5000)
NORMAL, HISTOGRAM = {"family": "normal"}, {"family": "histogram"}


def chosen(names, candidates, frame=SOURCE, **keys):
    design = Case(names, candidates).design(**{"epsilon": 10} | keys)
    result = run(design, frame)
    return stages.describe(design, result.outcomes), result


def test_the_model_that_made_the_rows_wins_whatever_its_family():
    two_humps = SOURCE.assign(x=SOURCE["x"] / 2 + 3 * SOURCE["y"])
    assert chosen("x z", [HISTOGRAM, NORMAL])[0]["selected"] == [1, 1]
    assert chosen("x z", [HISTOGRAM, NORMAL], two_humps)[0]["name"] == "histogram"
    assert chosen("visits", [NORMAL, {"family": "custom", "load": POISSON}])[0]["name"] == "custom (sdd)"


def test_a_wide_table_is_scored_on_its_pairs_and_latent_class_can_win():
    lumpy = SOURCE.assign(x=np.where(SOURCE["y"], -3, 5), z=np.where(SOURCE["y"], 4, -4))
    assert chosen("x z score day", [NORMAL, {"family": "latent_class"}], lumpy)[0]["name"] == "latent_class"


def test_parameters_that_explain_nothing_count_against_a_candidate():
    plain = {"family": "logistic", "outcome": "y", "covariates": {"family": "multinomial"}, "predictors": []}
    assert chosen("visits y", [{"family": "multinomial"}, plain], epsilon=10**4)[0]["name"] == "logistic"


def test_the_selection_costs_its_share_and_one_candidate_costs_nothing():
    spent = stages.spending(chosen("x", [HISTOGRAM, NORMAL], selection={"share": 0.25})[1].outcomes)
    assert spent["candidates"] == (10 - spent["utility"]) / 4
    assert "candidates" not in stages.spending(chosen("x", [NORMAL], selection={"share": 0.25})[1].outcomes)


def test_each_set_can_have_its_own_model():
    twins = [
        {"family": "multinomial"},
        {"family": "logistic", "outcome": "y", "covariates": HISTOGRAM, "predictors": []},
    ]
    description, result = chosen("region y", twins, SOURCE[:50], sets=12, nested=2, selection={"each_set": True})
    assert set(description["selected"]) == {0, 1}
    assert [hasattr(draw, "coefficients") for draw in result.draws] == np.repeat(description["selected"], 2).tolist()
    assert result.sanitized.supported == [("region",), ("y",)]
    assert sum(outcome.cost for outcome in result.outcomes) == pytest.approx(10)


def test_a_run_that_died_before_its_picks_names_all_the_candidates():
    description = stages.describe(Case("x", [HISTOGRAM, NORMAL]).design(), [])
    assert (description["name"], description["selected"]) == ("histogram or normal", [])
