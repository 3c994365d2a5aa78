"""Whether bytes that name no encoding are what they would be read as.

A few short names are too little to tell which code page they are in. They are enough to tell that
they are no Western words, and then the user can pick from the readings.
"""

import re
import unicodedata
from collections import Counter
from itertools import islice

from mecopt.models.errors import quoted

_DOUBLE_BYTE = ("gbk", "cp949", "cp932", "big5")
_SAMPLE, _SAMPLE_BYTES = 2_000, 2**18

_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]+")
_HIGH_BYTE = re.compile(rb"[\x80-\xff]")
# Every letter of Windows-1252 is in one of these, and a word keeps to one.
_ALPHABETS = (
    "àâæçéèêëîïôœùûüÿ",
    "äöüß",
    "áàâãçéêíóôõú",
    "áéíóúýþæöð",
    "åäöæøé",
    "áéíóúñü",
    "äöõüšž",
    "àèéìòù",
)
_WORDS = {*"àáäåèéíóôöøúñ", "çà", "þá", "þó", "þú", "áð", "öö"}
_PUNCTUATION = "\u00a0\u2018\u2019\u201a“”„\u2039\u203a–—…•€™"
_OPENING, _CLOSING = "«¿¡", "»®©²³°\u00b4·"


def _runs(text: str) -> Counter[tuple[str, bool, bool]]:
    """The stretches beyond ASCII, each with whether a letter stands before it, and after it."""
    runs: Counter[tuple[str, bool, bool]] = Counter()
    for match in islice(_BEYOND_ASCII.finditer(text), _SAMPLE):
        start, stop = match.span()
        runs[match[0], text[start - 1 : start].isalpha(), text[stop : stop + 1].isalpha()] += 1
    return runs


def _is_western(run: str, follows_letter: bool, precedes_letter: bool, double_byte: bool) -> bool:
    """Western accents come one to three at a time, in words that also have plain letters."""
    run = run.strip(_PUNCTUATION)
    run = run.lstrip(_OPENING) if precedes_letter else run
    run = run.rstrip(_CLOSING) if follows_letter else run
    letters = "".join(c for c in run if c.isalpha() and c not in "µªºƒ")
    if len(letters) < len(run) > 1 and double_byte:
        return not letters and len(set(run)) == 1
    if not letters or letters.lower() in _WORDS:
        return True
    return (
        (follows_letter or precedes_letter)
        and len(letters) <= 3
        and not (letters[0].islower() and not letters.islower() and letters[0] != "ß")
        and any(set(letters.lower()) <= set(alphabet) for alphabet in _ALPHABETS)
    )


def _decoded(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeError:
        return None


def looks_western(data: bytes, text: str) -> bool:
    """Whether `text`, the bytes read as Windows-1252, is spelled as Western languages are."""
    # UTF-8 with a stray byte: most of what is beyond ASCII still decodes.
    lenient = data[:_SAMPLE_BYTES].decode(errors="replace")
    if len(data[:_SAMPLE_BYTES]) - len(lenient) > lenient.count("\ufffd"):
        return False
    double_byte = any(_decoded(data, encoding) for encoding in _DOUBLE_BYTE[:2])
    weights: Counter[bool] = Counter()
    for run, count in _runs(text).items():
        weights[_is_western(*run, double_byte)] += len(run[0]) * count
    return weights[True] >= 2 * weights[False]


def is_utf8_by_chance(data: bytes, text: str) -> bool:
    """Some Chinese and Korean words are valid UTF-8 too, as a jumble of rare alphabets."""
    if text.isascii() or not (_decoded(data, "gb2312") or _decoded(data, "euc_kr")):
        return False
    runs = {run for run, _, _ in _runs(text)}
    return (
        bool(runs) and max(map(max, runs)) < "\u0800" and 2 * sum(map(_is_jumble, runs)) > len(runs)
    )


def _is_jumble(run: str) -> bool:
    scripts = {unicodedata.name(c, "?").split()[0] for c in run if c > "\u00bf"}
    return "?" in scripts or len(scripts - {"COMBINING", "MULTIPLICATION", "DIVISION"}) > 1


def readings(data: bytes) -> str:
    """The flags that could be right, each with what it makes of the first word beyond ASCII."""
    first = _HIGH_BYTE.search(data)
    start = first.start() if first else 0
    offers = []
    for encoding in (*_DOUBLE_BYTE, "cp1251", "cp1252", "utf-8"):
        word = _BEYOND_ASCII.match(data[start : start + 24].decode(encoding, "ignore"))
        if word and _decoded(data, encoding):
            offers.append(f"--encoding {encoding} for {quoted(word[0])}")
    return ", ".join(offers) or "--encoding NAME"
