"""JSON and TOML files as plain data, and checks on their structure."""

import json
import re
import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mecopt.files.text import read_text
from mecopt.models.errors import bad_input, quoted, unknown
from mecopt.models.problem.fields import newest_format
from mecopt.models.problem.tasks import MAX_DEVICES, MAX_TASKS
from mecopt.models.quantities.units import whole_number

DOCUMENT_SUFFIXES = (".json", ".toml")
MAX_NESTING = 32

_STRING_OR_COMMENT = re.compile(rb'"(?:[^"\\\n]++|\\.)*+"?|\'[^\'\n]*+\'?|#[^\n]*+')
_STRING_OR_ODD_SPACE = re.compile(f"({_STRING_OR_COMMENT.pattern.decode()})|\u00a0")
# Whole strings and comments, so many at a time as to keep the memory small.
_STRETCH = re.compile(rb"(?:[^\"'#]++|%s){1,50000}+" % _STRING_OR_COMMENT.pattern)
_NOT_A_BRACKET = bytes(set(range(256)) - set(b"[]{}"))
_LONG_DOTTED_KEY = re.compile(rb"\.(?:[\w \t-]*+\.){%d}" % MAX_NESTING)


def read_document(path: Path, encoding: str | None = None) -> dict[str, Any]:
    """Parse a JSON or TOML file whose top level is a table of keys."""
    if path.suffix.lower() not in DOCUMENT_SUFFIXES:
        raise unknown("file type", path.suffix, DOCUMENT_SUFFIXES)
    text = read_text(path, encoding)
    _check_structure(text)
    # Pasted text brings no-break spaces. Outside strings they can only be meant as spaces.
    if "\u00a0" in text:
        text = _STRING_OR_ODD_SPACE.sub(lambda match: match[1] or " ", text)
    is_json = path.suffix.lower() == ".json"
    try:
        data = json.loads(text, object_pairs_hook=_unique_keys) if is_json else tomllib.loads(text)
    except json.JSONDecodeError as error:
        raise bad_input(
            f"broken JSON: {error.msg}. Look for a missing or extra comma, quote or bracket.",
            f"line {error.lineno}, column {error.colno}",
        ) from None
    except tomllib.TOMLDecodeError as error:
        repeated = "overwrite" in str(error) or "twice" in str(error) or "uplicate" in str(error)
        cure = "A key is repeated: keep one." if repeated else 'Quote a value with a unit: "1 GHz".'
        raise bad_input(f"broken TOML: {error}. {cure}") from None
    except _RepeatedKeyError as error:
        raise bad_input(f"{error} Keep one.") from None
    except (ValueError, RecursionError):
        raise bad_input("a number is too long, or values are nested too deeply.") from None
    return as_table(data)


def _check_structure(text: str) -> None:
    """Refuse, before parsing, what would take a parser too deep or too much memory."""
    too_many = f"there are more values than {MAX_TASKS:,} tasks need. Split the problem."
    if text.count('"bits"') > MAX_TASKS:
        raise bad_input(too_many)
    stretches = _STRETCH.finditer(text.encode(errors="replace"))
    bare = b"".join(_STRING_OR_COMMENT.sub(b"", stretch[0]) for stretch in stretches)
    brackets = np.frombuffer(bare.translate(None, _NOT_A_BRACKET), dtype=np.uint8)
    tables = bare.count(b"{") + bare.count(b"[") - bare.count(b"[[")
    values = max(bare.count(b","), bare.count(b"="))
    if max(tables, len(brackets) // 4) > MAX_TASKS + 2 * MAX_DEVICES or values > 11 * MAX_TASKS:
        raise bad_input(too_many)
    # Bit 1 is set in the codes of [ and {, and clear in those of ] and }.
    depth = ((brackets & 2).astype(np.int8) - 1).cumsum(dtype=np.int32)
    if depth.max(initial=0) > MAX_NESTING or _LONG_DOTTED_KEY.search(bare):
        raise bad_input(f"values are nested over {MAX_NESTING} deep, where 3 is all it takes.")


class _RepeatedKeyError(Exception):
    pass


def _unique_keys(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        seen: dict[str, Any] = {}
        for key, value in pairs:
            if key in seen:
                owner = f" in the entry named {quoted(table['name'])}" if "name" in table else ""
                raise _RepeatedKeyError(
                    f"the key {quoted(key)} is repeated{owner}, as {quoted(seen[key])} "
                    f"and as {quoted(value)}."
                )
            seen[key] = value
    return table


def as_table(value: object, keys: Collection[str] | None = None) -> dict[str, Any]:
    """Check that a value is a table, with no key but these."""
    if not isinstance(value, Mapping):
        raise bad_input(f"must be a table of keys and values, not {quoted(value)}.")
    if keys is not None:
        for key in value:
            if key not in keys:
                raise unknown("key", key, keys)
    return dict(value)


def as_list(value: object, key: str) -> list[Any]:
    """Check that a value is a list."""
    if not isinstance(value, list | tuple):
        raise bad_input(f"must be a list (in TOML, [[{key}]]), not {quoted(value)}.", key)
    return list(value)


def check_format(document: Mapping[str, Any], newest: int) -> None:
    """Refuse a file from a later release, before its keys can confuse anyone."""
    number = whole_number(document.get("format", 1), "format", least=1)
    if number > newest:
        raise bad_input(
            f"the file has format {number}, and this mecopt reads up to format {newest}. "
            "Upgrade mecopt."
        )


def stated_format(document: Mapping[str, Any]) -> int | None:
    """The format that a file says it has. One that says none may use every key."""
    check_format(document, newest_format())
    return whole_number(document["format"], "format") if "format" in document else None


def check_in_format(what: str, needed: int, stated: int | None) -> None:
    """Other releases would refuse a file with newer keys, so it must not claim their format."""
    if stated is not None and needed > stated:
        raise bad_input(
            f"{what} needs format {needed}, and the file says {stated}. Set its format to {needed}."
        )


def as_name(value: Any) -> Any:
    """In a file, a whole number that stands for a name is that name, and never an index."""
    return str(value) if type(value) is int else value


def named(table: dict[str, Any]) -> dict[str, Any]:
    """The same for a table's name."""
    return table | {"name": as_name(table["name"])} if "name" in table else table
