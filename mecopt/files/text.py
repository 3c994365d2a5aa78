"""Bytes to text: the one place that opens users' files and knows about encodings."""

import codecs
from pathlib import Path

from mecopt.files import code_pages
from mecopt.models.errors import InputError, bad_input, quoted, suggestion, warn

MAX_FILE_BYTES = 256 * 2**20

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_bytes(path: Path) -> bytes:
    """A file's content, if it is not too large."""
    try:
        status = path.stat()
        with path.open("rb") as file:
            # A pipe or a device states no size, so the read is capped too.
            data = b"" if status.st_size > MAX_FILE_BYTES else file.read(MAX_FILE_BYTES + 1)
    except FileNotFoundError:
        beside = [p.name for p in path.parent.glob(f"*{path.suffix}")] if path.suffix else []
        hint = suggestion(path.name, beside) if beside else ""
        raise bad_input(f"no such file. {hint if '?' in hint else 'Check the path.'}") from None
    except OSError as error:
        raise bad_input(f"cannot be read: {error.strerror}.") from None
    if max(status.st_size, len(data)) > MAX_FILE_BYTES:
        raise bad_input(
            f"it is over the limit of {MAX_FILE_BYTES // 2**20} MiB. Split the problem."
        )
    return data


def read_text(path: Path, encoding: str | None = None) -> str:
    """A file's text, with "\\n" for every line end and no byte-order mark."""
    text, doubt = read_doubtful_text(path, encoding)
    if doubt is not None:
        raise doubt
    return text


def read_doubtful_text(path: Path, encoding: str | None) -> tuple[str, InputError | None]:
    """The same, and the error to raise before using what is not ASCII, if that is garbled."""
    text, doubt = _decode(read_bytes(path), encoding)
    text = text.lstrip("\ufeff")
    if "\0" in text:
        raise bad_input("this is not a text file. Save it as UTF-8 text.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    # DOS tools end a file with Ctrl-Z.
    text = text.rstrip("\x1a")
    if not text or text.isspace():
        raise bad_input("the file is empty.")
    return text, doubt


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark: in mostly Latin text, every other byte is zero.
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 and even.count(0) <= len(even) / 10:
        return "utf-16-le"
    if even.count(0) > len(even) / 2 and odd.count(0) <= len(odd) / 10:
        return "utf-16-be"
    return None


def _decode(data: bytes, asked: str | None) -> tuple[str, InputError | None]:
    encoding = _evident_encoding(data) if not asked else _unless_unicode(data, asked)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeError as error:
        start = getattr(error, "start", 0)
    except (LookupError, ValueError):
        raise bad_input(f"unknown encoding {quoted(encoding)}. Try cp1252 or gbk.") from None
    else:
        by_chance = encoding is None and code_pages.is_utf8_by_chance(data, text)
        return text, _unclear(data, "the encoding is unclear", "") if by_chance else None
    place = "line " + str(data.count(b"\n", 0, start) + 1)
    fault = f"this is not valid {encoding or 'UTF-8'} text"
    if encoding is not None:
        raise _unclear(data, fault, place)
    # Digits and ASCII units are the same in every code page. Only names can differ.
    text = data.decode("cp1252", "replace")
    if "\ufffd" in text:
        raise _unclear(data, fault, place)
    if not code_pages.looks_western(data, text):
        return text, _unclear(data, f"{fault}, nor Western text in Windows-1252", place)
    warn(
        "not UTF-8, so read as Windows-1252. If names look wrong: "
        "Save the file as UTF-8, or name its encoding, as in --encoding cp1251.",
        place,
    )
    return text, None


def _unless_unicode(data: bytes, asked: str) -> str:
    """One flag serves all of a command's files, and those that mecopt wrote are UTF-8."""
    try:
        if data.isascii() or codecs.lookup(asked).name.startswith("utf"):
            return asked
        if marked := _evident_encoding(data):
            return marked
        text = data.decode()
    except (LookupError, ValueError):
        return asked
    # A letter or two of a code page can be valid UTF-8 by chance.
    beyond_ascii = {c for c in set(text) if not c.isascii()}
    evident = len(beyond_ascii) > 2 or max(beyond_ascii) >= "\u0800"
    return "utf-8" if evident and not code_pages.is_utf8_by_chance(data, text) else asked


def _unclear(data: bytes, fault: str, place: str) -> InputError:
    cure = f"Save the file as UTF-8, or add its encoding: {code_pages.readings(data)}."
    return bad_input(f"{fault}. {cure}", place)
