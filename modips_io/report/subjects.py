"""Which of a release's columns the examples are about."""

from modips_engine.domain.columns import Column
from modips_io.release.manifest import Manifest


def example_column(manifest: Manifest) -> tuple[str, Column]:
    """A number if there is one, else a column of levels, else a date."""
    return min(
        manifest.domain.items(),
        key=lambda item: (item[1].type == "date", item[0] == manifest.weight, not item[1].numeric),
    )
