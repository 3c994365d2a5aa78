"""The names of tasks, devices and servers."""

import unicodedata

from mecopt.models.errors import bad_input, quoted

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u2060\ufeff"))


def tidy_name(name: str) -> str:
    """A name without stray spaces, and with its accents stored in one way."""
    return unicodedata.normalize("NFC", name).strip()


def as_seen(name: str) -> str:
    """What a name looks like: any kind of space is a space, and invisible marks are nothing."""
    return " ".join(tidy_name(name).translate(_INVISIBLE).split())


def check_name(name: object, place: str) -> str:
    """A task's or a device's name, without stray spaces."""
    if not isinstance(name, str) or not name.strip():
        raise bad_input(f"a name must be text, and not empty; got {quoted(name)}.", place)
    try:
        name.encode()
    except UnicodeEncodeError:
        raise bad_input(f"{quoted(name)} is not valid Unicode. Retype it.", place) from None
    return tidy_name(name)
