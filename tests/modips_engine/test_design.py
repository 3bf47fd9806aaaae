"""What does not suit is refused before anything is spent, with its key and the reason."""

import pytest
from pydantic import ValidationError

from modips_engine.design import Design
from tests.support.families import CASES, POISSON, Case

BINARY, NORMAL = {"family": "multinomial"}, {"family": "normal"}
LOGISTIC = {"family": "logistic", "outcome": "y"}
RULES = {"rules": [{"when": {"y": True}, "then": {"x": {"min": 0}}}]}


def own(name):
    return {"family": "custom", "load": f"tests.support.own_models:{name}"}


@pytest.mark.parametrize(
    ("names", "model", "keys", "message"),
    [
        ("x z score day visits", BINARY, {}, "model: the table of all columns has .* cells"),
        ("x y", BINARY, RULES, "rules: the `multinomial` family cannot keep rules"),
        ("y", BINARY | {"prior": {"concentration": [1, 2, 3]}}, {}, "model.prior.concentration: .* 2 cells"),
        ("x y", BINARY | {"procedure": "sdd"}, {}, "model.grid: .*too large a grid to hold"),
        ("y", BINARY | {"procedure": "sphc", "grid": 1000, "blocks": 10**5}, {}, "too large a grid"),
        ("y", BINARY | {"grid": 10}, {}, "model.grid: `procedure: sufficient` makes no use"),
        ("y", BINARY | {"procedure": "sdd", "blocks": 3}, {}, "model.blocks: .*no use"),
        ("y", BINARY | {"procedure": "direct", "mechanism": "laplace"}, {}, "model.mechanism: .*no use"),
        ("y", BINARY | {"procedure": "sdd", "bounding": "truncate"}, {}, "model.bounding: .*no noise"),
        ("y", BINARY | {"procedure": "sdd"}, {"nested": 2}, "nested: `sdd`"),
        ("y", BINARY | {"procedure": "sdd", "box": {"p": [0, 1]}}, {}, "model.box: .*parameter: true"),
        ("y", BINARY | {"procedure": "sdd", "box": {"true": [0, 2]}}, {}, r"model.box.true: .*\[0, 1\]"),
        ("y", BINARY | {"mechanism": "gaussian"}, {}, "model.mechanism: .*set a `delta`"),
        ("y", BINARY | {"bounding": "truncate"}, {"delta": 1e-6}, "model.bounding: .*`mechanism: laplace`"),
        ("y", BINARY | {"mechanism": "gaussian_approximate"}, {"delta": 1e-6, "epsilon": 2}, "under 1"),
        ("y", BINARY, {"selection": {"share": 0.2}}, "selection: there is nothing to select"),
        ("y", BINARY, {"sets": 100, "nested": 11}, "nested: .*at most 1000"),
        ("x y", NORMAL, {}, "model.by: 'y' is not numeric"),
        ("x y", [BINARY, NORMAL], {}, "model.1.by: 'y' is not numeric"),
        ("x", NORMAL | {"by": ["sex"]}, {}, "model.by: 'sex' is not among"),
        ("y", NORMAL | {"by": ["y"]}, {}, "needs a numeric column"),
        ("x z", NORMAL, {"preserve": [["x", "z"]]}, "preserve: the `normal` family"),
        ("x z", NORMAL | {"variance": 1}, {}, "model.variance: .*2 × 2 matrix"),
        ("x z", NORMAL | {"variance": [[1, 2], [2, 1]]}, {}, "model.variance: .*positive definite"),
        ("x", NORMAL | {"prior": {"mean": 1}}, {}, "model.prior.rows: "),
        ("x", NORMAL | {"prior": {"rows": 1, "mean": [1, 2]}}, {}, "model.prior.mean: "),
        ("x", NORMAL | {"allocation": {"mean": 1}}, {}, "model.allocation: .*count, mean, variance"),
        ("score", NORMAL | {"procedure": "sphc"}, {}, "model.procedure: .*missing values"),
        ("x z", LOGISTIC, {}, "model.outcome: 'y' is not listed"),
        ("x region", LOGISTIC | {"outcome": "region"}, {}, "model.outcome: .*two possible values"),
        ("y", LOGISTIC, {}, "needs a column besides its outcome"),
        ("x y", LOGISTIC | {"predictors": ["y"]}, {}, "model.predictors: "),
        ("x y", LOGISTIC, RULES, "rules: .*outcome"),
        ("x y region", LOGISTIC | {"covariates": NORMAL}, {}, "model.covariates.by: 'region'"),
        ("visits", {"family": "custom", "load": POISSON, "procedure": "sufficient"}, {}, "no known sufficient"),
        ("visits", {"family": "custom", "load": "no_such_module:Model"}, {}, "model.load: .*ModuleNotFoundError"),
        ("visits", own("boundless"), {}, "model.load: .*has no `bound`"),
        ("visits", own("Misspelt"), {}, "model.load: .*KeyError: 'vists'"),
        ("visits", own("WrongColumns"), {}, "model.load: .*visits"),
    ],
)
def test_it_is_refused(names, model, keys, message):
    with pytest.raises(ValidationError, match=message):
        Case(names, model).design(**keys)


@pytest.mark.parametrize("case", CASES.values(), ids=CASES)
def test_a_design_survives_being_stored(case):
    design = case.design()
    assert Design.model_validate(design.model_dump(mode="json")) == design
