"""The release spec: one YAML file of public knowledge."""

from modips_io.spec.loading import load_spec
from modips_io.spec.model import Spec

__all__ = ["Spec", "load_spec"]
