"""The base of everything that a spec or a caller of `synthesize` sets."""

from pydantic import BaseModel, ConfigDict


class Settings(BaseModel):
    """Immutable public knowledge. An unknown key is an error, never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)
