"""Refuse the import of a private name or module. Ruff's SLF001 covers only attributes.

Usage: python tools/private_imports.py FOLDER...
"""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path


def _is_private(dotted_name: str) -> bool:
    return any(part.startswith("_") and not part.endswith("__") for part in dotted_name.split("."))


def private_imports(file: Path) -> Iterator[str]:
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [f"{node.module or ''}.{alias.name}" for alias in node.names]
        else:
            continue
        for name in filter(_is_private, names):
            yield f"{file}:{node.lineno}: {name} is private"


def main(folders: list[str]) -> int:
    files = [file for folder in folders for file in sorted(Path(folder).rglob("*.py"))]
    found = [message for file in files for message in private_imports(file)]
    for message in found:
        print(message)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
