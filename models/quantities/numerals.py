"""Numbers as people type them: decimal commas, thousands separators and typographic signs."""

import re

from mecopt.models.errors import bad_input, quoted

_SPACES = " \u00a0\u202f\u2009"
_NUMBER_AND_REST = re.compile(
    rf"([+-]?[.,]?[0-9](?:[0-9.,'’_]|[{_SPACES}](?=[0-9]))*(?:[eE][+-]?[0-9]+)?)\s*(.*)", re.DOTALL
)
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9][0-9]{{0,2}}([{thousands}'’_{_SPACES}])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    return re.compile(rf"[+-]?(?:{grouped}|[0-9]*)(?:[{decimal}][0-9]*)?(?:[eE][+-]?[0-9]+)?")


_WRITTEN_WITH = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_SEPARATORS = {
    mark: str.maketrans({**dict.fromkeys(".,'’_" + _SPACES), mark: "."}) for mark in _WRITTEN_WITH
}
_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {0x3000: 0x20}


def narrowed(text: str) -> str:
    """Full-width characters as ASCII. Unicode's own folding would also make 102 of 10²."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


def split_number(text: str) -> tuple[str, str]:
    """Split "1.5 kB" into "1.5" and "kB". The first part is empty if there is no number."""
    match = _NUMBER_AND_REST.fullmatch(narrowed(text).strip().replace("−", "-"))
    return (match[1], match[2]) if match else ("", text)


def reads_either_way(digits: str) -> bool:
    """Whether the one mark in a number such as 1,500 could be decimal or a thousands separator."""
    return _EITHER_WAY.fullmatch(digits) is not None


def decimal_marks(digits: str) -> list[str]:
    """The decimal marks under which the digits are a well-formed number."""
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(digits)]


def parse_number(digits: str, decimal: str | None = None) -> float:
    """Read the first part of `split_number`. Without a known mark, 1.500 is 1.5 and 1,500 fails."""
    marks = decimal_marks(digits)
    if decimal is None and "," in digits and reads_either_way(digits):
        whole, part = digits.replace(",", ""), digits.replace(",", ".")
        raise bad_input(f"{quoted(digits)} may mean {whole} or {part}. Write one of those.")
    if not marks:
        raise bad_input(f"{quoted(digits)} is not a number. Write it like 1234.5.")
    if decimal is not None and decimal not in marks:
        raise bad_input(
            f'{quoted(digits)} does not fit the decimal mark "{decimal}" of the other numbers. '
            "Write them all the same way."
        )
    return float(digits.translate(_SEPARATORS[decimal or marks[0]]))
