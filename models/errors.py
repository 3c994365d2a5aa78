"""Errors and warnings that name the place and the cure."""

import difflib
import logging
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_LONGEST_QUOTE = 60
_places: ContextVar[tuple[str, ...]] = ContextVar("places", default=())


class MecoptError(Exception):
    """The base of every error that mecopt raises on purpose."""


class InputError(MecoptError, ValueError):
    """A file, a value or an option cannot be used as given."""


class KeywordError(InputError, TypeError):
    """A constructor has no such keyword. Python itself would raise a TypeError."""


class UnsupportedError(InputError):
    """A strategy cannot take this problem."""


class NoMeaningError(UnsupportedError, AttributeError):
    """A function, an argument or an attribute is for another kind of problem."""


class SolverError(MecoptError, RuntimeError):
    """A solver or a strategy failed."""


class InfeasibleError(SolverError):
    """It is proven that no schedule, or no point of a model, meets every constraint."""

    # The problem that has no schedule at all, if the proof is of that much.
    problem: object = None


class InputWarning(UserWarning):
    """A value is legal, but probably not what was meant."""


@contextmanager
def at(place: str) -> Iterator[None]:
    """Name the place (a file, a key, a row) in the complaints made inside the block."""
    token = _places.set((*_places.get(), place))
    try:
        yield
    finally:
        _places.reset(token)


def located(message: str, place: str = "") -> str:
    """A message that starts with the current place."""
    where = ", ".join(filter(None, (*_places.get(), place)))
    return f"{where}: {message}" if where else message


def bad_input(message: str, place: str = "") -> InputError:
    """Build an error that starts with the current place."""
    return InputError(located(message, place))


def warn(message: str, place: str = "") -> None:
    """Give a warning that starts with the current place."""
    warnings.warn(located(message, place), InputWarning, stacklevel=2)


def notice(message: str, place: str = "") -> None:
    """Say on the log how something was read."""
    logging.getLogger("mecopt").warning("%s.", located(message, place))


def printable(text: str) -> str:
    """Spell out control characters, so that users' text cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(value: object) -> str:
    """Show a user's value in a message, briefly."""
    if isinstance(value, int) and value.bit_length() > 200:
        return "a huge number"
    text = str(value)
    if len(text) > _LONGEST_QUOTE:
        text = text[:_LONGEST_QUOTE] + "..."
    return f'"{printable(text)}"' if isinstance(value, str) else printable(text)


def suggestion(word: object, choices: Iterable[str]) -> str:
    """Say which choice was probably meant, or list the choices."""
    names = list(choices)
    by_folded = {name.casefold(): name for name in names[:10_000]}
    close = difflib.get_close_matches(str(word)[:100].casefold(), by_folded, n=1)
    if close:
        return f"Did you mean {quoted(by_folded[close[0]])}?"
    listed = ", ".join(printable(name) for name in names[:12])
    return f"Choose from: {listed}{', ...' if len(names) > 12 else '.'}"


def unknown(what: str, word: object, choices: Iterable[str], place: str = "") -> InputError:
    """Build the error for a name that is not among the choices."""
    return bad_input(f"unknown {what} {quoted(word)}. {suggestion(word, choices)}", place)


def no_meaning(what: str, kind: str, cure: str = "") -> InputError:
    """Build the error for what is asked of a problem of the wrong kind."""
    subject = {"frame": "a frame", "tasks": "tasks, but only for a frame"}[kind]
    return NoMeaningError(located(f"{what} has no meaning for {subject}. {cure}".rstrip()))


def check_keywords(given: Iterable[str], known: Collection[str], callee: str) -> None:
    """Refuse the first keyword that is not known."""
    for key in given:
        if key not in known:
            raise KeywordError(str(unknown("argument", key, known, callee)))


def describe(error: BaseException) -> str:
    """One line for any error: ours speak for themselves, and others need their type."""
    return str(error) if isinstance(error, MecoptError) else f"{type(error).__name__}: {error}"
