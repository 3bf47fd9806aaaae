"""`modips init`, run in the working folder."""

import re
from pathlib import Path

import yaml

from modips_io.spec import load_spec
from tests.support.cli import modips


def drafted(file, *options):
    """The draft's text and terminal output, and the spec once its marks are deleted. It must fit its source."""
    result = modips("init", file, *options)
    assert result.code == 0, result.stderr
    text = Path(result.stdout.strip()).read_text(encoding="utf-8")
    Path("reviewed.yaml").write_text(re.sub(r"(?m)^ +review:.*\n", "", text), encoding="utf-8")
    assert modips("check", "reviewed.yaml", "--json").json["rows"]
    return text, result.stderr, load_spec("reviewed.yaml")


def columns_of(text):
    """A draft's columns as they are written, with their marks for review."""
    return yaml.safe_load(text)["columns"]
