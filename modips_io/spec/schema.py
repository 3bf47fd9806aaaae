"""The spec's JSON Schema, for editors. `python -m modips_io.spec.schema` writes it again."""

import json
from pathlib import Path
from typing import Any

from modips_io.spec.loading import REVIEW_KEY
from modips_io.spec.model import Spec

SCHEMA_FILE = Path(__file__).with_name("spec.schema.json")


def schema_text() -> str:
    """The models' own schema, widened by the short forms that a spec may use."""
    schema = Spec.model_json_schema()
    kinds = schema["$defs"]
    schema["required"].remove("budget")
    kinds["Budget"]["required"].remove("population")
    schema["properties"]["source"] = {"anyOf": [schema["properties"]["source"], {"type": "string"}]}
    column = kinds["Column"]["properties"]
    column[REVIEW_KEY] = {"type": "string", "description": "Left by `modips init`. Delete it after the review."}
    kinds["Household"]["properties"][REVIEW_KEY] = column[REVIEW_KEY]
    column["missing"]["anyOf"] += [{"type": "string"}, {"type": "number"}]
    for kind, key in (("Rule", "when"), ("Rule", "then"), ("Derived", "levels")):
        mapping = kinds[kind]["properties"][key]["anyOf"][0]
        several = mapping["additionalProperties"]
        mapping["additionalProperties"] = {"anyOf": [several, several["items"]]}
    whole = {"$schema": "https://json-schema.org/draft/2020-12/schema", **_without_titles(schema)}
    return json.dumps(whole, indent=1, ensure_ascii=False) + "\n"


def _without_titles(schema: Any) -> Any:
    """Pydantic's titles only repeat the keys."""
    if isinstance(schema, dict):
        return {key: _without_titles(one) for key, one in schema.items() if key != "title" or isinstance(one, dict)}
    return list(map(_without_titles, schema)) if isinstance(schema, list) else schema


if __name__ == "__main__":
    SCHEMA_FILE.write_text(schema_text(), encoding="utf-8")
