"""QAPLIB instances: the size, and then two matrices whose rows wrap anywhere."""

from typing import Any

import numpy as np

from kopt_gpu.errors import InputError
from kopt_gpu.formats import text
from kopt_gpu.problems import limits


def parse(content: str) -> dict[str, Any]:
    """The arguments of `QAP`. A second number on the first line is ignored."""
    content = text.without_comments(content)
    values = text.numbers(content)
    if not len(values) or not 1 <= values[0] < np.inf or values[0] != int(values[0]):
        raise InputError(f"line {text.line_of_word(content, 0)}: it must begin with the size n")
    n = int(values[0])
    limits.check_qap(n)
    extra = len(content.lstrip().partition("\n")[0].split(None, 2)) == 2 and len(values) != 3
    first, needed = 1 + extra, 2 * n * n
    if (found := len(values) - first) != needed:
        line = text.line_of_word(content, first + needed)
        cause = "the file ends early" if found < needed else "there are too many numbers"
        raise InputError(
            f"line {line}: {cause}: two {n}×{n} matrices need {needed} numbers, and it has {found}"
        )
    if np.isinf(values).any():
        line = text.line_of_word(content, int(np.isinf(values).argmax()))
        raise InputError(f"line {line}: a QAP needs finite numbers")
    distance, flow = values[first:].reshape(2, n, n)
    return {"distance": distance, "flow": flow}
