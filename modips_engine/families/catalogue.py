"""The families that a spec can name."""

from typing import Annotated

from pydantic import Field

from modips_engine.families.latent_class.family import LatentClass
from modips_engine.families.multinomial import Multinomial

Model = Annotated[LatentClass | Multinomial, Field(discriminator="family")]

DEFAULT_MODEL = LatentClass()
