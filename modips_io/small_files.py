"""Reading a file that describes the data, where a user may have named the data by mistake."""

from pathlib import Path

from modips_engine.errors import InputError


def read_capped(path: Path, most_bytes: int, name: str, kind: str) -> bytes:
    """In a fault, `name` stands for this file and `kind` for any of its kind."""
    try:
        with path.open("rb") as file:
            content = file.read(most_bytes + 1)
    except OSError as error:
        raise InputError(f"{name} cannot be read ({error.strerror}); check its path") from None
    if len(content) > most_bytes:
        raise InputError(f"{kind} may be at most {most_bytes // 2**20} MB; is this the data file?")
    return content
