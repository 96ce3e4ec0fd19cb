"""The one parser under every JSON format."""

import json
import re

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import files

# An object, or a list of objects or lists. A table's header may begin with a bracket too.
_BEGINNING = re.compile(r'\s*+(\{\s*+["}]|\[\s*+[\[{])')
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_STEPS = np.zeros(256, np.int8)  # by byte, the change in depth
_STEPS[list(b"[{")] = 1
_STEPS[list(b"]}")] = -1
_BLOCK_BYTES = 1 << 20  # the depth is checked after each, so a bad file is refused at once


def begins(content: str) -> bool:
    return _BEGINNING.match(content) is not None


def parse(content: str) -> object:
    files.check_document_size(len(content))
    _check_depth(content)
    try:
        return json.loads(content)
    except ValueError as error:
        raise InputError(f"it is not valid JSON ({error})") from None


def _check_depth(content: str) -> None:
    """Count the brackets that are outside strings."""
    data = content.encode(errors="replace").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = np.frombuffer(data.translate(None, _NOT_STRUCTURE), np.uint8)
    in_string = np.logical_xor.accumulate(marks == ord('"'))
    steps = _STEPS[marks[~in_string]]
    depth = 0
    for start in range(0, len(steps), _BLOCK_BYTES):
        depths = depth + steps[start : start + _BLOCK_BYTES].cumsum()
        if depths.max() > files.MAX_DEPTH:
            raise files.too_deep()
        depth = depths[-1]
