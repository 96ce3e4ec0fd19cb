"""The examples, and the code in the README and the docs, run as they are written."""

import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    """Those marked `sh` or `py` need a cluster or published files, and are left out."""
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize(
    ("example", "printed"),
    [
        ("facility_layout", "N1 reception"),
        ("delivery_round", "2284 km: Hannover"),
        ("embeddings_on_a_grid", "as given: 2307; laid out: 4"),
        ("processes_on_a_torus", "hops in order: 12.1; placed: 1."),
        ("heat_map", "kopt: 65."),
        ("plotter_strokes", "ordered: 1,70"),
        ("jitted_step", "step 60: drafts  5."),
        ("keyboard", "the finger travels 30"),
        ("own_search", "200 kicks in each of 256 chains: 4,9"),
        ("match_graphs", "366 shared edges, of 366"),
        ("polish_tours", "300 kicks: 0.0"),
        ("restart_study", "fikls: mean gap 4."),
    ],
)
def test_an_example_runs(example, printed, command, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{example}.py"), run_name="__main__")
    assert printed in capsys.readouterr().out


@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p, "python") + blocks(p, "console")], ids=lambda p: p.name
)
def test_the_code_of_a_page_runs(page, command):
    shutil.copytree(ROOT / "examples", "examples")
    names = {}
    for code in blocks(page, "python"):
        exec(code, names)
    for line in re.findall(r"^\$ kopt (.*)", "".join(blocks(page, "console")), re.M):
        ran = command(*shlex.split(line, comments=True))
        assert ran.status == 0, ran.err


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_and_named_source_files_exist(page):
    text = page.read_text("utf-8")
    links = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    files = [ROOT / path for path in re.findall(r"`((?:kopt_.pu|tests|benchmarks)/[\w/.]+)", text)]
    assert [path for path in links + files if not path.exists()] == []
