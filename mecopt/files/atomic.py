"""Writes that either happen whole or leave the old file as it was."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from mecopt.models.errors import bad_input, printable


def check_destination(path: Path) -> None:
    """Refuse a path that cannot be written, before any work is done for it."""
    place = printable(str(path))
    if os.path.isdir(path):
        raise bad_input("this is a folder. Give a file name.", place)
    if not os.path.isdir(path.parent):
        raise bad_input("its folder does not exist. Create that first.", place)
    if os.path.exists(path) and not os.path.isfile(path):
        raise bad_input("this is not a regular file. Give another name.", place)
    if not os.access(path if os.path.exists(path) else path.parent, os.W_OK):
        raise bad_input("it may not be written. Choose another place.", place)


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn the system's complaints, such as a full disk, into errors that name the file."""
    try:
        yield
    except OSError as error:
        raise bad_input(f"cannot be written: {error.strerror}.", printable(str(path))) from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Write beside the file, then rename over it."""
    check_destination(path)
    target = path.resolve()
    draft = target.with_name(f".mecopt-{secrets.token_hex(6)}.tmp")
    with writing_to(path):
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace the file whole, or not at all."""
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)
