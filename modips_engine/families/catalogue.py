"""The families that a spec can name."""

from typing import Annotated

from pydantic import Discriminator, Field, Tag

from modips_engine.families.latent_class.family import LatentClass
from modips_engine.families.paper.custom.family import Custom
from modips_engine.families.paper.histogram import Histogram
from modips_engine.families.paper.logistic.family import Logistic
from modips_engine.families.paper.multinomial import Multinomial
from modips_engine.families.paper.normal.family import Normal

Model = Annotated[LatentClass | Multinomial | Normal | Logistic | Histogram | Custom, Field(discriminator="family")]

Models = Annotated[
    Annotated[Model, Tag("one")] | Annotated[tuple[Model, ...], Field(min_length=1, max_length=50), Tag("several")],
    Discriminator(lambda given: "several" if isinstance(given, list | tuple) else "one"),
]

DEFAULT_MODEL = LatentClass()
