"""DDI Codebook 2.5, and the versions before it. What its program computed from the rows is passed over."""

import codecs
import contextlib
import datetime
import math
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from modips_engine.domain.columns import MAX_DECIMALS
from modips_engine.domain.spelling import code, tidy
from modips_engine.errors import InputError
from modips_io.draft.codebooks.codebook import Described
from modips_io.draft.declared import Bound, Declared, Kind, as_float, number_code
from modips_io.draft.sentinels import says_no_answer

_INSTRUCTION = re.compile(r"(?<![\w.,$-])(-?[0-9][0-9,]*(?:\.[0-9]+)?) ?= ?([^\n=]+?)\s*(?=$|\n|[-0-9][0-9.,]* ?=)")
_MOST_LISTED = 20  # a range of missing codes that is no longer than this is written out


def read_ddi(content: bytes) -> list[Described]:
    book = _root(content)
    files = book.findall("fileDscr") or [Element("fileDscr")]
    # Nesstar, with which most of the World Bank's catalogues are made, fills in each range from the rows.
    makers = [_text(one) for tag in ("software", "fileType", "fileName") for one in book.iter(tag)]
    nesstar = bool(re.search("nesstar|nsdstat", " ".join(makers), re.IGNORECASE))
    tables = []
    for file in files:
        own = [var for var in book.findall("dataDscr/var") if len(files) == 1 or file.get("ID") in _files_of(var)]
        segments = {place.get("RecSegNo", "1") for var in own for place in var.findall("location")}
        tables.append(
            Described(
                _text(file.find("fileTxt/fileName")) or file.get("ID", ""),
                [_entry(var, nesstar) for var in own if tidy(var.get("name", ""))],
                _encoding(file),
                file.find("fileTxt/fileStrc[@type='hierarchical']") is not None or len(segments) > 1,
            )
        )
    return tables


def _root(content: bytes) -> Element:
    """Without namespaces, which differ between versions and catalogues. No entity is expanded or fetched."""
    try:
        root: Element = ElementTree.fromstring(content, forbid_entities=True, forbid_external=True)
    except DefusedXmlException:
        raise InputError("declares XML entities, which are not read; save it without them") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"is not well-formed XML ({error}); download it again") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    if (book := next(root.iter("codeBook"), None)) is None:
        raise InputError("is XML, but has no `codeBook`; export it as DDI Codebook 2.5, not DDI Lifecycle")
    return book


def _files_of(var: Element) -> list[str]:
    return [*var.get("files", "").split(), *(place.get("fileid", "") for place in var.findall("location"))]


def _encoding(file: Element) -> str | None:
    for kind in file.findall("fileTxt/fileType[@charset]"):
        with contextlib.suppress(LookupError):
            return None if (name := codecs.lookup(kind.attrib["charset"]).name) in ("ascii", "utf-8") else name
    return None


def _entry(var: Element, nesstar: bool) -> Declared:
    form = next(iter(var.findall("varFormat")), Element("varFormat"))
    numeric = form.get("type", "numeric") == "numeric"
    dated = form.get("category") == "date" or "date" in (form.get("type"), form.get("formatname", "").lower())
    decimals = _whole(var.get("dcml"), MAX_DECIMALS)

    def coded(text: str) -> str:
        return number_code(code(text)) if numeric else code(text)

    labels, missing = _categories(var)
    labels, missing = ({coded(value): label for value, label in one.items()} for one in (labels, missing))
    missing = {coded(item.get("VALUE", "")): "" for item in var.findall("invalrng/item")} | missing
    ranges = [(_end(one, "min", -math.inf), _end(one, "max", math.inf)) for one in var.findall("invalrng/range")]
    for low, high in ranges:
        listed = range(math.ceil(low), math.floor(high) + 1) if high - low <= _MOST_LISTED else ()
        inside = [value for value in labels if (number := as_float(value)) is not None and low <= number <= high]
        missing = dict.fromkeys([*map(str, listed), *inside], "") | missing
    if not labels:
        missing = {coded(value): label for value, label in _instructions(var, decimals or 0)} | missing
    missing = {value: label or labels.get(value, "") for value, label in missing.items()}
    labels = {coded(item.get("VALUE", "")): "" for item in var.findall("valrng/item")} | labels
    labels = {value: label for value, label in labels.items() if value and value not in missing}

    low_end, high_end = _bounds(var, labels, missing)
    if decimals is None and high_end is not None and var.find("valrng/range[@UNITS='REAL']") is None:
        decimals = 0  # a range is of whole numbers unless it says otherwise
    real = decimals is None and high_end is not None and not labels
    kind: Kind | None = "date" if dated else "continuous" if real and numeric else "number" if numeric else None
    return Declared(
        tidy(var.get("name")),
        _text(var.find("labl")) or None,
        kind,
        labels,
        missing,
        tuple(ranges),
        nullable=True,  # a codebook tells of empty cells only by counting them
        low=low_end,
        high=high_end,
        decimals=decimals,
        span=_span(var),
        public=True,
        computes_ranges=nesstar,
    )


def _categories(var: Element) -> tuple[dict[str, str], dict[str, str]]:
    """The valid and the missing ones. A value that has a count, and no label but itself, was found in the rows."""
    labels, missing, counted = {}, {}, {}
    for category in var.findall("catgry"):
        value, label = _text(category.find("catValu")), _text(category.find("labl"))
        if not value or value.lower() in ("sysmiss", "."):
            continue
        if category.get("missing", "").upper() in ("Y", "TRUE"):
            missing[value] = label
        elif category.find("catStat") is not None and code(label) in ("", code(value)):
            counted[value] = label
        else:
            labels[value] = label
    # The points of a scale between two labelled ones follow from those, if all of them are listed.
    ends = sorted(int(value) for value in labels if re.fullmatch("-?[0-9]{1,9}", value))
    for low, high in pairwise(ends):
        if high - low <= 10 and all(str(point) in counted for point in range(low + 1, high)):
            labels |= {str(point): counted[str(point)] for point in range(low + 1, high)}
    return labels, missing


def _instructions(var: Element, decimals: int) -> Iterator[tuple[str, str]]:
    """IPUMS gives an amount's missing codes only in prose, as `999999 = N.I.U.`, some with the implied point."""
    for element in var.findall("codInstr"):
        for value, label in _INSTRUCTION.findall("".join(element.itertext()).strip().removeprefix("Codes")):
            if says_no_answer(label):
                yield value.replace(",", ""), tidy(label)
                if decimals:  # the same code as the other kind of extract writes it
                    shift = decimals if "." in value else -decimals
                    yield f"{Decimal(value.replace(',', '')).scaleb(shift):f}", tidy(label)


def _bounds(var: Element, labels: dict[str, str], missing: dict[str, str]) -> tuple[Bound | None, Bound | None]:
    """The valid range, less an end that may be a row's value.

    Programs fill it in with the extremes of the rows and of the codes. An end that repeats a summary statistic is
    believed only if it is a round number, and the other end shows that somebody stated the range.
    """
    ranges = var.findall("valrng/range")
    computed = [_bound(_text(var.find(f"sumStat[@type='{key}']"))) for key in ("min", "max")]
    ends: list[Bound | None] = []
    for key, extreme in (("min", min), ("max", max)):
        given = [_bound(one.get(key) or one.get(f"{key}Exclusive") or "") for one in ranges]
        ends.append(extreme(given) if given and len(set(map(type, given))) == 1 and None not in given else None)  # type: ignore[type-var]
    codes = [number_code(str(end)) for end in ends]
    echoes = [end is not None and _same(end, one) for end, one in zip(ends, computed, strict=True)]
    stated = any(
        end is not None and not echo and text not in labels | missing
        for end, echo, text in zip(ends, echoes, codes, strict=True)
    )
    for place, text in enumerate(codes):
        is_round = stated and re.fullmatch("-?([0-9]{1,2}0*|9+)", text)
        if (
            text in missing
            or says_no_answer(labels.get(text, ""))
            or (echoes[place] and not (is_round or text in labels))
        ):
            ends[place] = None
    return ends[0], ends[1]


def _same(end: Bound, computed: Bound | None) -> bool:
    """Statistics are written with fewer decimals."""
    if isinstance(end, float) and isinstance(computed, float):
        return math.isclose(end, computed, rel_tol=1e-6, abs_tol=0 if end.is_integer() else 0.01)
    return end == computed


def _bound(text: str) -> Bound | None:
    with contextlib.suppress(ValueError):
        return datetime.date.fromisoformat(text) if re.match("[0-9]{4}-", text) else as_float(text.strip())
    return None


def _end(span: Element, key: str, otherwise: float) -> float:
    if (value := as_float(span.get(key, "").strip())) is not None:
        return value
    value = as_float(span.get(f"{key}Exclusive", "").strip())
    return otherwise if value is None else math.nextafter(value, -otherwise)


def _span(var: Element) -> tuple[int, int] | None:
    for place in var.findall("location"):
        first, last, width = (_whole(place.get(key), 10**6) for key in ("StartPos", "EndPos", "width"))
        if first and (last or width):
            return first, last or first + (width or 1) - 1
    return None


def _whole(text: str | None, most: int) -> int | None:
    return min(int(text), most) if text and re.fullmatch("[0-9]{1,9}", text.strip()) else None


def _text(element: Element | None) -> str:
    return "" if element is None else tidy("".join(element.itertext()))
