"""What a header means: its field, and its unit if it states one."""

import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass

from mecopt.models.problem.fields import fields_of
from mecopt.models.quantities import units

_BRACKETED = re.compile(r"(.*?)\s*[(\[{]\s*(?:in )?([^()\[\]{}]*?)\s*[)\]}]")
_SEPARATORS = re.compile(r"[\s_\-.,:#]+")


def spellings(prefixes: str, words: str) -> frozenset[str]:
    """Each word, alone and after each prefix."""
    return frozenset(prefix + word for prefix in ["", *prefixes.split()] for word in words.split())


_NAMES = spellings("task job", "name label") | {"task", "job"}
_IDS = spellings("task job", "id") | spellings("", "taskno tasknumber taskindex")
_DEVICES = spellings("source src mobile", "device user ue node") | {"source", "src", "owner"}
_DEVICES |= {stem + end for stem in _DEVICES for end in ("id", "name")}
_POSITIONS = frozenset({"position", "order", "rank", "slot"})

_SIZE_STEMS = spellings("task input data inputdata taskdata taskinput upload", "size length")
_SIZE_STEMS |= spellings("task input", "data") | {"", "input", "task", "num", "n", "bits"}
_WORK_STEMS = spellings("cpu task required total compute computation", "cycles work workload")
_WORK_STEMS |= spellings("cpu compute computation computing processing", "density intensity")
_WORK_STEMS |= {"", "cpu", "task", "required", "total", "num", "computation", "complexity"}
_POWER_STEMS = spellings("tx transmit transmission", "power") | {"p", "powers"}
_SPEED_STEMS = spellings("cpu", "frequency freq")

KINDS = {
    **{name: f.kind for name, f in fields_of("task").items() if f.kind and f.default is None},
    "power": units.POWER,
    "frequency": units.SPEED,
}
_STEMS = {
    "bits": _SIZE_STEMS,
    "cycles_per_bit": _WORK_STEMS,
    "cycles": _WORK_STEMS,
    "power": _POWER_STEMS,
    "frequency": _SPEED_STEMS,
}
# Alone, these do not say what a column holds.
_VAGUE = frozenset({"", "cpu", "task", "required", "total", "num", "n", "input"})


@dataclass(frozen=True)
class Meaning:
    """A header's field, and its unit as written. `unsure` says that b may be bits or bytes."""

    field: str
    unit: str | None = None
    unsure: bool = False


@functools.lru_cache(maxsize=4096)
def meaning_of(header: str) -> Meaning | None:
    """Read a header in any usual spelling. "work" is cycles that may be per bit or in all."""
    outside, inside = split_brackets(header)
    compact = squeezed(outside).replace("/", "per")
    key = compact.lower()
    for field, known in (
        ("name", _NAMES),
        ("id", _IDS),
        ("device", _DEVICES),
        ("position", _POSITIONS),
        ("local", {"local", "islocal"}),
    ):
        if key in known and not (inside and _field_with_unit(key, inside)):
            return Meaning(field)

    plain = _without_brackets(outside, compact)
    if not inside:
        return plain
    unit = f"cycles/{inside[4:]}" if inside.lower().startswith("per ") else inside
    stem = (
        key
        if plain is None
        else {"bits": "size", "power": "p", "frequency": "freq"}.get(plain.field, "work")
    )
    if field_found := _field_with_unit(stem, unit):
        return Meaning(field_found, unit, field_found == "bits" and is_unsure(unit))
    return None if plain is None else Meaning(plain.field, inside)


def split_brackets(header: str) -> tuple[str, str]:
    """A header's words, and what stands in brackets after them."""
    match = _BRACKETED.fullmatch(header)
    return (match[1], match[2]) if match else (header, "")


def squeezed(words: str) -> str:
    """Words without what parts them."""
    return _SEPARATORS.sub("", words)


def split_unit(header: str) -> tuple[str, str]:
    """Split "payload (kB)" into "payload" and "kB". The second is empty if there is no unit."""
    match = _BRACKETED.fullmatch(header)
    return (match[1], match[2]) if match and units.is_unit(match[2]) else (header, "")


def meaning_as(field: str, header: str) -> Meaning | None:
    """Read a header that a user gave for a field. Its words may be unknown, and its unit not."""
    meaning, unit = meaning_of(header), split_unit(header)[1]
    if meaning is None and unit:
        unit = f"cycles/{unit[4:]}" if unit.lower().startswith("per ") else unit
        return Meaning(field, unit, field == "bits" and is_unsure(unit))
    return meaning


def headers_by_field(headers: Iterable[str]) -> dict[str, list[str]]:
    """The headers that could give each field. An id names a task only if no column has names."""
    found: dict[str, list[str]] = {}
    for header in headers:
        if meaning := meaning_of(header):
            found.setdefault(meaning.field, []).append(header)
    found.setdefault("name", found.get("id", []))
    return found


def _fits(unit: str, field: str) -> bool:
    ambiguous_size = field == "bits" and units.bit_and_byte_readings(unit) is not None
    return ambiguous_size or KINDS[field].find(unit) is not None


def _field_with_unit(stem: str, unit: str) -> str | None:
    return next((field for field in KINDS if stem in _STEMS[field] and _fits(unit, field)), None)


def is_unsure(unit: str) -> bool:
    """People write kb for kilobytes as often as for kilobits, and headers lose their case."""
    return units.bit_and_byte_readings(unit) is not None and (
        units.SIZE.find(unit) is None or unit in ("b", "kb", "Kb")
    )


def _without_brackets(header: str, compact: str) -> Meaning | None:
    for cut in range(len(compact)):
        stem, unit = compact[:cut].lower(), re.sub("(?i)per", "/", compact[cut:])
        if field := _field_with_unit(stem, unit) or _field_with_unit(stem.removesuffix("in"), unit):
            # In INPUT_DATA_MB or InputDataMb, the case is the header's and not the unit's.
            styled = header.isupper() or (
                unit.endswith("b") and not re.search("^[a-z].*[ _]", header)
            )
            is_size = field == "bits" and units.bit_and_byte_readings(unit) is not None
            if stem or len(unit) > 1:
                return Meaning(field, unit, is_size and (styled or is_unsure(unit)))
    key = compact.lower()
    for field, stems in _STEMS.items():
        if key in stems - _VAGUE:
            return Meaning("work" if stems is _WORK_STEMS else field)
    return None
