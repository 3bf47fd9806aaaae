"""Who publishes a release, and on what terms."""

from pydantic import Field

from modips_engine.settings import Settings


class About(Settings):
    """For the report and the data package. It is no part of the design, so a change of it costs nothing."""

    title: str | None = Field(None, max_length=300)
    publisher: str | None = Field(None, max_length=300)
    contact: str | None = Field(None, max_length=300, description="An e-mail address, a web page or a name.")
    licence: str | None = Field(None, max_length=300, description="An identifier such as CC-BY-4.0, a URL or a name.")
    description: str | None = Field(None, max_length=10_000)
