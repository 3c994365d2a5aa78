"""Cells that say true or false."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from mecopt.files.tables.grid import is_blank
from mecopt.models.errors import bad_input, quoted
from mecopt.models.problem.tasks import TaskPlace

# Spreadsheets export a flag in their user's language. A lone x or dash may mean either.
_TRUE = "true t yes y ✓ ✔ ☑ wahr vrai verdadero verdadeiro vero waar sant sand prawda истина 是"
_FALSE = "false f no n ☐ falsch faux falso onwaar falskt falsk fałsz ложь 否"
_WORDS = dict.fromkeys(_TRUE.split(), True) | dict.fromkeys(_FALSE.split(), False)
# Three zeros after the mark may be thousands.
_DIGIT = re.compile(r"([01])(?:[.,](?!000$)0+)?")


def read_flags(field: str, cells: Sequence[Any], place: TaskPlace) -> list[bool | None]:
    """Each cell's flag, or None if it is empty. The field's own name stands for true."""
    words, flags = _WORDS | {field: True}, list[bool | None]()
    for cell in cells:
        word = unicodedata.normalize("NFKC", str(cell)).strip().casefold()
        if is_blank(cell):
            flags.append(None)
        elif digit := _DIGIT.fullmatch(word):
            flags.append(digit[1] == "1")
        elif word in words:
            flags.append(words[word])
        else:
            raise bad_input(
                f"{field} must be true or false, not {quoted(str(cell).strip())}. Write one of "
                "those, yes or no, or 1 or 0.",
                place(len(flags)),
            )
    return flags
