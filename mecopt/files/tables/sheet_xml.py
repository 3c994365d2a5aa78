"""What the workbook reader does not tell: a sheet's extent, its formulas and its error cells."""

import html
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator
from typing import NamedTuple
from xml.etree import ElementTree

from mecopt.models.errors import bad_input

MAX_CELLS = 20_000_000
_CHUNK = 2**22
_TOTALS_BYTES = 2**16

_ADDRESS = rb"""r\s*=\s*["']([A-Za-z]{1,9})([0-9]{1,18})["']"""
# Without a cell past column Z or row 699,999, a sheet is within the limit.
_FAR = re.compile(rb"""r\s*=\s*["'][A-Za-z](?:[A-Za-z]++[0-9]|[7-9][0-9]{5}|[0-9]{7})""")
_FILLED = re.compile(_ADDRESS + rb"[^<>]*+(?<!/)>(?!\s*</)")
_CELL_ADDRESS = re.compile(rb"\b" + _ADDRESS)
_MAY_BE_ERROR = re.compile(rb"""e["'](?<=["']..)""")
_PREFIX = re.compile(rb"<(\w+:|)worksheet\b")
_RANGE = re.compile(r"([A-Za-z]{1,3})([0-9]{1,7}):([A-Za-z]{1,3})([0-9]{1,7})")
AGGREGATE = re.compile(r"(?:SUM|AVERAGE|SUBTOTAL|AGGREGATE|MIN|MAX|MEDIAN|COUNT|STDEV)[\w.]*\(")


class Cell(NamedTuple):
    """A cell whose value cannot be taken as it comes. Rows and columns count from 1.

    Attributes:
        text: The formula with its "=", or the error.
        has_value: Whether this is a calculated sum or the like, which may be a table's total.
        last: The far corner of what an array formula fills.
    """

    row: int
    column: int
    text: str
    has_value: bool
    last: tuple[int, int]


def column_number(letters: bytes) -> int:
    """1 for A, and 27 for AA."""
    return sum((code - 64) * 26**place for place, code in enumerate(letters.upper()[::-1]))


def _attribute(tag: bytes, name: bytes) -> bytes:
    match = re.search(rb"""\s%s\s*=\s*["']([^"']*)""" % name, tag)
    return match[1] if match else b""


class Package:
    """The XML inside an .xlsx file."""

    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive
        self._members = {name.replace("\\", "/").lower(): name for name in archive.namelist()}
        path = next((n for n in self._members if n.endswith("workbook.xml")), "xl/workbook.xml")
        folder, name = posixpath.split(path)
        links = self._parse(posixpath.join(folder, "_rels", f"{name}.rels"))
        targets = {link.get("Id"): link.get("Target", "").lower() for link in links}
        book, self._paths = self._parse(path), {}
        for sheet in book.iterfind(".//{*}sheet"):
            link = next((value for key, value in sheet.items() if key.endswith("}id")), None)
            target = targets.get(link, "")
            inside = posixpath.normpath(posixpath.join(folder, target)).lstrip("/")
            self._paths[sheet.get("name")] = inside if inside in self._members else target
        # Programs that cannot calculate store 0 for a formula, and ask the spreadsheet to do it.
        self._zero_is_placeholder = any(
            each.get("fullCalcOnLoad") in ("1", "true") or each.get("calcOnSave") in ("0", "false")
            for each in book.iterfind("{*}calcPr")
        )

    def _parse(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(self._members[path]))

    def _chunks(self, sheet: str) -> Iterator[tuple[bytes, bytes]]:
        """A sheet's XML, cut between cells, and the prefix of its tags."""
        with self._archive.open(self._members[self._paths[sheet]]) as file:
            text = file.read(_CHUNK)
            prefix = root[1] if (root := _PREFIX.search(text)) else b""
            end = b"</%sc>" % prefix
            while more := file.read(_CHUNK):
                cut = text.rfind(end) + len(end) if end in text else max(text.rfind(b"<"), 0)
                cut = cut or len(text)
                yield text[:cut], prefix
                text = text[cut:] + more
            yield text, prefix

    def inspect(self, sheet: str) -> list[Cell]:
        """The cells that need care, once the sheet is known to be small enough to read."""
        far, special = False, []
        for text, prefix in self._chunks(sheet):
            far = far or _FAR.search(text) is not None
            special += _special_cells(text, prefix)
        if far:
            self._check_extent(sheet)
        cells = list(self._needing_care(special))
        if any(cell.row == 0 for cell in cells):
            addressed = _with_addresses(self._chunks(sheet))
            cells = list(self._needing_care(c for each in addressed for c in _special_cells(*each)))
        return cells

    def _check_extent(self, sheet: str) -> None:
        """The reader holds a sheet's values as one rectangle, so a far one can cost gigabytes."""
        letters, rows = {b"A"}, 1
        for text, _ in self._chunks(sheet):
            found = _FILLED.findall(text)
            letters.update(column for column, _ in found)
            rows = max(rows, max((int(row) for _, row in found), default=0))
        if rows * max(map(column_number, letters)) > MAX_CELLS:
            raise bad_input(
                f"a sheet spans over {MAX_CELLS:,} cells. Delete what lies far from the table."
            )

    def _needing_care(self, special: Iterable[tuple[bytes, ...]]) -> Iterator[Cell]:
        shared: dict[bytes, bytes] = {}
        for tag, formula_tag, formula, value_tag, value in special:
            if b"shared" in formula_tag:
                formula = shared.setdefault(_attribute(formula_tag, b"si"), formula)
            if b'"e"' in tag or b"'e'" in tag:
                has_value, text = False, value or b"#N/A"
            else:
                if value.strip(b"0. \r\n"):
                    has_value = True
                elif value.strip():
                    has_value = not self._zero_is_placeholder
                else:  # Only text can be calculated and empty.
                    has_value = bool(value_tag) and b"tr" in _attribute(tag, b"t")
                if has_value and not (
                    b"(" in formula and AGGREGATE.search(formula.decode().upper())
                ):
                    continue
                text = b"=" + formula
            address = _CELL_ADDRESS.search(tag)
            row, column = (int(address[2]), column_number(address[1])) if address else (0, 0)
            last = row, column
            if b"array" in formula_tag and (span := _RANGE.search(formula_tag.decode())):
                last = int(span[4]), column_number(span[3].encode())
            yield Cell(row, column, html.unescape(text.decode(errors="replace")), has_value, last)


def _special_cells(text: bytes, prefix: bytes) -> list[tuple[bytes, ...]]:
    """For each formula or error: the cell's tag, the formula's tag and text, and the value's."""
    start = 0
    doubtful = rb"<@f(?=[\s>/])(?![^>]*+>(?:[^<]*+</@f>)?<@v>[0.]*+[^0.<\s])"
    if not re.search(doubtful.replace(b"@", prefix), text) and not _MAY_BE_ERROR.search(text):
        # Every formula has a value other than zero. Only the last few can be the table's totals.
        if (last := text.rfind(b"</%sf>" % prefix)) < 0:
            return []
        start = max(last - _TOTALS_BYTES, 0)
    pattern = (
        rb"""<@c(?=[\s>])(?=[^>]*+>\s*+<@f|[^>]*?["']e["'])([^>]*+)(?<!/)>\s*+"""
        rb"(?:(<@f[^>]*+>)(?:(?<!/>)([^<]*+)</@f>)?\s*+)?"
        rb"(?:(<@v[^>]*+>|<@is>\s*(?:<@r>.*?)??<@t[^>]*+>)([^<]*+))?"
    )
    return re.compile(pattern.replace(b"@", prefix)).findall(text, start)


def _with_addresses(chunks: Iterable[tuple[bytes, bytes]]) -> Iterator[tuple[bytes, bytes]]:
    """A row or a cell need not state its address. It then follows the one before."""
    row = column = 0

    def addressed(match: re.Match[bytes]) -> bytes:
        nonlocal row, column
        start, tag = match.groups()
        if start.endswith(b"row"):
            row, column = int(_attribute(tag, b"r") or row + 1), 0
        elif address := _CELL_ADDRESS.search(tag):
            column = column_number(address[1])
        else:
            column += 1
            letters, rest = b"", column
            while rest:
                rest, letter = divmod(rest - 1, 26)
                letters = bytes([65 + letter]) + letters
            return b'%s r="%s%d"%s' % (start, letters, row, tag)
        return match[0]

    for text, prefix in chunks:
        yield re.sub(rb"(<%s(?:row|c))\b([^>]*+>)" % prefix, addressed, text), prefix
