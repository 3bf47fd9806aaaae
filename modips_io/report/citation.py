"""How to cite a release."""

from modips_io.release.about import About
from modips_io.release.manifest import Manifest


def citation(manifest: Manifest) -> str:
    """With no publisher, the title stands first."""
    about, year = manifest.about or About(), manifest.created.year
    work = f"{about.title or manifest.name} [Differentially private synthetic data set]"
    opening = f"{about.publisher} ({year}). {work}" if about.publisher else f"{work} ({year})"
    return f"{opening}. Release {manifest.release_id}."
