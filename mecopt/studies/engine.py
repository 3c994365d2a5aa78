"""A hash of the code that solves: every source file of the models and the solvers."""

import hashlib
from importlib import import_module
from pathlib import Path


def on_disk() -> str:
    """The hash of the files as they are now, whatever their line endings."""
    hashed = hashlib.sha256()
    for package in ("mecopt.models", "mecopt.solvers"):
        root = Path(import_module(package).__path__[0])
        for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("[!.]*.py")):
            source = (root / name).read_bytes().replace(b"\r\n", b"\n")
            hashed.update(name.encode() + b"\0" + source + b"\0")
    return hashed.hexdigest()


AT_IMPORT = on_disk()
"""What this process runs, though the files may have been edited since."""
