import json

import jsonschema
import pytest
import yaml

from modips_io.spec import load_spec
from modips_io.spec.schema import SCHEMA_FILE, schema_text

SPEC = """\
name: survey
source: data.csv
privacy: {epsilon: 1.0, unit: {column: home, max_rows: 3}}
budget: {epsilon: 3}
columns:
  sex: {type: categorical, levels: [1, 2], missing: N, labels: {"1": Male}}
  age: {type: integer, min: 0, max: 99, missing: [N, -9], review: the bounds}
model: {family: latent_class}
rules: [{when: {age: {max: 14}}, then: {sex: [null]}}]
"""


def test_the_published_schema_is_in_step():
    assert SCHEMA_FILE.read_text(encoding="utf-8") == schema_text(), "run `python -m modips_io.spec.schema`"


def test_the_schema_takes_what_the_loader_takes(tmp_path):
    (tmp_path / "spec.yaml").write_text(SPEC)
    load_spec(tmp_path / "spec.yaml", draft=True)
    validator = jsonschema.Draft202012Validator(json.loads(SCHEMA_FILE.read_bytes()))
    validator.validate(yaml.safe_load(SPEC))
    with pytest.raises(jsonschema.ValidationError):
        validator.validate(yaml.safe_load(SPEC.replace("levels", "levles")))
