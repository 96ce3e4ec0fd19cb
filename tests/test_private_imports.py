import runpy
from pathlib import Path

import pytest

main = runpy.run_path(str(Path(__file__).parent.parent / "tools" / "private_imports.py"))["main"]


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("from a.b import _c", 1),
        ("from a._b import c", 1),
        ("import a._b", 1),
        ("def f():\n    from . import _c", 1),
        ("from a.b import c as _c", 0),
        ("from __future__ import annotations", 0),
    ],
)
def test_only_the_import_of_a_private_name_fails(line, status, tmp_path):
    (tmp_path / "module.py").write_text(line)
    assert main([str(tmp_path)]) == status
