"""An agency's own expectations on the sets, in the form that Great Expectations stores."""

import re
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from modips_engine.errors import InputError
from modips_engine.settings import Settings
from modips_io.lazy import great_expectations

_NEED_SQL = re.compile("like_pattern|expect_query|other_table|unexpected_rows")
_COLUMN_KEYS = ("column", "column_A", "column_B", "column_list", "column_set")
# A row condition is run as code. The others would change what the published results hold.
_REFUSED = ("row_condition", "condition_parser", "result_format", "catch_exceptions", "batch_id", "id")


class OwnExpectation(Settings):
    """One of Great Expectations' built-in expectations, which each set must meet."""

    type: str = Field(description="Such as expect_column_mean_to_be_between.")
    kwargs: dict[str, Any] = Field({}, description="Its arguments.")
    description: str | None = None
    severity: Literal["critical", "warning", "info"] = Field("critical", description="Only critical stops a release.")
    meta: dict[str, Any] = Field({}, description="Published with it.")

    @property
    def columns(self) -> list[Any]:
        named = [self.kwargs[key] for key in _COLUMN_KEYS if self.kwargs.get(key) is not None]
        return [name for each in named for name in (each if isinstance(each, list) else [each])]

    def build(self) -> Any:
        kinds = vars(great_expectations().expectations).values()
        known = {getattr(kind, "expectation_type", None): kind for kind in kinds}
        if not self.type.startswith("expect_") or self.type not in known or _NEED_SQL.search(self.type):
            raise InputError("type: is not one of Great Expectations' built-in expectations for pandas")
        given = self.model_dump(mode="json", exclude={"type"})
        try:
            return known[self.type](**given.pop("kwargs"), **given)
        except Exception as error:  # the library has errors of its own besides those of its copy of pydantic
            raise InputError(f"kwargs: {' '.join(str(error).split())}") from None

    @model_validator(mode="after")
    def _can_be_built(self) -> Self:
        if refused := [key for key in _REFUSED if key in self.kwargs]:
            raise InputError(*(f"kwargs.{key}: cannot be set in a spec" for key in refused))
        self.build()
        return self
