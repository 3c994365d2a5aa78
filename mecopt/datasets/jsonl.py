"""JSON Lines: a problem file and its result on each line."""

import json
from collections.abc import Sequence

from mecopt.datasets.labels import Label
from mecopt.files.problem_file import problem_document

_as_json = json.JSONEncoder(allow_nan=False, separators=(",", ":"), check_circular=False).encode


def encode(labels: Sequence[Label]) -> bytes:
    """One line for each label, in ASCII."""
    pairs = ({"problem": problem_document(x.problem), "result": x.to_dict()} for x in labels)
    return "".join(f"{_as_json(pair)}\n" for pair in pairs).encode()
