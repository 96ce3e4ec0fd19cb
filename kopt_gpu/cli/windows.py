"""What the command must do for itself on Windows."""

import errno
import glob
import sys


def with_wildcards_expanded(arguments: list[str]) -> list[str]:
    """Its shells pass *.tsp on as it is. A pattern that matches nothing stays, for the error."""
    if sys.platform != "win32":
        return arguments
    expanded = []
    for word in arguments:
        is_pattern = not word.startswith("-") and ("*" in word or "?" in word)
        matches = glob.glob(word.replace("[", "[[]")) if is_pattern else []  # "[" is a letter there
        expanded += sorted(matches) or [word]
    return expanded


def is_closed_pipe(error: OSError) -> bool:
    """There, writing to a pipe that nobody reads is an invalid argument."""
    if isinstance(error, BrokenPipeError):
        return True
    return sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
