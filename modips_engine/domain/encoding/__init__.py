"""From cells, as text or typed, to the engine's `Table`, and back."""

from modips_engine.domain.encoding.decoding import decode, schema, to_frame
from modips_engine.domain.encoding.encoder import encode

__all__ = ["decode", "encode", "schema", "to_frame"]
