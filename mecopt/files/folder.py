"""An output folder that never replaces a file which it did not write."""

import json
import os
from collections.abc import Iterable
from pathlib import Path

from mecopt.files.atomic import write_atomically
from mecopt.files.documents import as_list, check_format, read_document
from mecopt.models.errors import at, bad_input, printable, quoted

_MANIFEST, _MANIFEST_FORMAT = ".mecopt-files.json", 1


class OutputFolder:
    """Claims its file names before any work starts, in a list that stays in the folder."""

    def __init__(self, path: Path, names: Iterable[str]) -> None:
        self.path, self._names = path, set(names)
        with at(printable(str(path))):
            self._earlier = self._claimed()
            for name in sorted(self._names - self._earlier):
                if os.path.lexists(path / name):
                    raise bad_input(
                        f"{quoted(name)} is there already, and mecopt did not write it. "
                        "Move it, or choose another folder."
                    )
            try:
                path.mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise bad_input(f"cannot make this folder: {error.strerror}.") from None
        self._record()

    def _claimed(self) -> set[str]:
        if not os.path.exists(self.path / _MANIFEST):
            return set()
        with at(_MANIFEST):
            manifest = read_document(self.path / _MANIFEST)
            check_format(manifest, _MANIFEST_FORMAT)
            return set(map(str, as_list(manifest.get("files"), "files")))

    def write(self, name: str, content: str | bytes) -> None:
        """Write one of the claimed files."""
        assert name in self._names, f"{name} was not claimed"
        write_atomically(self.path / name, content)

    def remove_outdated(self, pattern: str) -> None:
        """Delete matching files that an earlier run wrote and this one has no use for."""
        for path in self.path.glob(pattern):
            if path.name in self._earlier - self._names:
                path.unlink()
                self._earlier.remove(path.name)
        self._record()

    def _record(self) -> None:
        manifest = {"format": _MANIFEST_FORMAT, "files": sorted(self._names | self._earlier)}
        write_atomically(self.path / _MANIFEST, json.dumps(manifest, indent=1))
