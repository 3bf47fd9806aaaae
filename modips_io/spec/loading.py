"""From a spec's file to a `Spec`, or to all that is wrong with it."""

import codecs
import glob
import os
import re
from pathlib import Path
from typing import Any

from pydantic import BaseModel, SecretStr, ValidationError
from pydantic_core import ErrorDetails

from modips_engine.design import Design
from modips_engine.errors import InputError
from modips_io.small_files import read_capped
from modips_io.spec.document import KeyPath, Node, parse, placed
from modips_io.spec.messages import Fault, explain, path_of
from modips_io.spec.model import Spec
from modips_io.spec.scalars import plain_data

_MAX_BYTES = 8 * 2**20
REVIEW_KEY = "review"
_MOST_FAULTS = 60
_NEED_ONLY_COLUMNS = (("rules",), ("preserve",), ("weight",), ("derived",))
_RELATIVE_SQLITE = re.compile(r"^sqlite[^:]*:///(?![/$]|file:)")
_UNREVIEWED = (
    "is still marked for review. What was read off the confidential rows would reveal them: "
    "replace it with public knowledge, or confirm that it is public, then delete the `review` line"
)


def load_spec(path: str | Path, *, source: str | None = None, to: str | None = None, draft: bool = False) -> Spec:
    """`source` and `to` replace the spec's own. Only a `draft` may still have marks for review."""
    path = Path(path)
    try:
        root, found = parse(_text(path))
    except InputError as error:
        raise InputError(*placed(path, error)) from None

    folder = path.absolute().parent
    as_text: set[KeyPath] = set()
    for _ in range(2):  # the second time with what must be text, such as a column named 2019, left as it was typed
        data = plain_data(root, as_text)
        marks = _take_marks(data)
        _place_source(data, folder, source)
        _place_destination(data, folder, to)
        _place_pattern(data.get("reference"), folder)
        spec, errors = _validated(Spec, data, folder)
        wants_text = [error for error in errors if error["type"] == "string_type" and error["input"] is not None]
        if not (as_text := {path_of(error, root) for error in wants_text}):
            break

    faults = _all_faults(errors, data, root, folder) + ([] if draft else marks)
    found += [(fault.line(root), str(fault)) for fault in faults]
    if found:
        lines = [f"{path}, line {line}: {text}" for line, text in sorted(set(found))]
        more = [f"{path}: and {len(lines) - _MOST_FAULTS} more faults"] if len(lines) > _MOST_FAULTS else []
        raise InputError(*lines[:_MOST_FAULTS], *more)
    assert isinstance(spec, Spec)
    return spec


def _text(path: Path) -> str:
    raw = read_capped(path, _MAX_BYTES, "the spec", "a spec")
    try:
        return raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
    raise InputError(
        f"line {line}: the spec is not UTF-8 text; save it as UTF-8. If this is the data, run `modips init` on it"
    )


def _take_marks(data: dict[str, Any]) -> list[Fault]:
    columns = data["columns"] if isinstance(data.get("columns"), dict) else {}
    blocks: dict[KeyPath, Any] = {("columns", name): column for name, column in columns.items()}
    blocks[("household",)] = data.get("household")
    marked = [path for path, block in blocks.items() if isinstance(block, dict) and REVIEW_KEY in block]
    for path in marked:
        del blocks[path][REVIEW_KEY]
    return [
        Fault((*path, REVIEW_KEY), "is still marked for review" if index else _UNREVIEWED)
        for index, path in enumerate(marked)
    ]


def _place_source(data: dict[str, Any], folder: Path, replacement: str | None) -> None:
    """Make its location absolute: the spec's own from its folder, and a replacement from the working folder."""
    block = data.get("source")
    if not isinstance(block, dict):
        if not (replacement or isinstance(block, str)):
            return
        block = data["source"] = {"path": block}
    if replacement and "://" in replacement and not replacement.startswith("s3://") and "url" in block:
        block["url"] = replacement
    elif replacement is not None:
        for key in ("url", "table", "query"):
            block.pop(key, None)
        block["path"] = replacement
    base = folder if replacement is None else Path.cwd()
    _place_pattern(block, base)
    if isinstance(url := block.get("url"), str):
        block["url"] = SecretStr(_RELATIVE_SQLITE.sub(lambda scheme: f"{scheme[0]}{base}/", url))


def _place_pattern(block: Any, base: Path) -> None:
    if isinstance(block, dict) and isinstance(pattern := block.get("path"), str) and pattern:
        whole = _absolute(pattern, base)
        is_glob = glob.has_magic(pattern) and not os.path.lexists(whole)
        block["path"] = _absolute(pattern, Path(glob.escape(str(base)))) if is_glob else whole


def _place_destination(data: dict[str, Any], folder: Path, replacement: str | None) -> None:
    block = data.get("publish") if replacement is None else data.setdefault("publish", {})
    if isinstance(block, dict) and isinstance(where := replacement or block.get("to"), str) and where:
        block["to"] = _absolute(where, Path.cwd() if replacement else folder)


def _absolute(location: str, base: Path) -> str:
    if "://" in location:
        return location
    try:
        return str(base / Path(location.replace("\0", "")).expanduser())
    except RuntimeError:  # it starts with ~, but names no user
        return str(base / location)


def _validated(
    kind: type[BaseModel], data: dict[str, Any], folder: Path
) -> tuple[BaseModel | None, list[ErrorDetails]]:
    try:
        return kind.model_validate(data, context={"folder": folder}), []
    except ValidationError as error:
        return None, error.errors(include_url=False)


def _all_faults(errors: list[ErrorDetails], data: dict[str, Any], root: Node, folder: Path) -> list[Fault]:
    """Pydantic compares keys with each other only once each is sound. Here the sound ones are compared anyway."""
    unsound = {error["loc"][0] for error in errors if error["loc"]}
    extra = []
    if unsound and "columns" not in unsound:
        sound = {key: data[key] for key in Design.model_fields.keys() & data.keys() - unsound}
        compared = explain(_validated(Design, {"privacy": {"epsilon": 1}, **sound}, folder)[1], root)
        stood_in = bool(unsound & Design.model_fields.keys())
        extra = [fault for fault in compared if not stood_in or fault.path[:1] in _NEED_ONLY_COLUMNS]
    # What a default budget copied from `name` or `privacy` is at fault there alone.
    own = [error for error in errors if error["loc"][:1] != ("budget",) or _in_budget(error, data.get("budget"))]
    return explain(own, root) + extra


def _in_budget(error: ErrorDetails, budget: Any) -> bool:
    return budget is not None and (error["loc"][-1] != "population" or "population" in budget)
