"""The examples, and the code in the README and the manual, run and print what is written."""

import doctest
import re
import runpy
import shlex
import shutil
from pathlib import Path

import pytest

import kopt_gpu as kopt

ROOT = Path(__file__).parent.parent
PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]
GPU_PAGE = ROOT / "docs" / "how-to" / "gpu.md"
# Only the first three are run or compared, so a block must not hide under another name.
_LANGUAGES = "python", "text", "console", "sh", "csv", "txt"


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def blocks_of(page):
    """Each block's language and text. Those in `sh` install things or start servers."""
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def assert_printed(wanted, printed):
    """`...` stands for anything, and so does a timing."""
    pattern = re.sub(r"[\d,.]+(?= s\b| a second)", "...", wanted)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    assert doctest.OutputChecker().check_output(pattern, printed, flags), printed


def run_page(page, command, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    names = {"__name__": "__main__"}
    for language, text in blocks_of(page):
        if language == "python":
            capsys.readouterr()
            exec(text, names)
        elif language == "text":
            assert_printed(text, capsys.readouterr().out)
        elif language == "console":
            for line, wanted in re.findall(r"^\$ kopt (.*)\n((?:[^$].*\n)*)", text, re.M):
                ran = command(*shlex.split(line, comments=True))
                assert ran.status == 0, ran.err
                assert_printed(wanted or "...", ran.out)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks_of(page) and page != GPU_PAGE], ids=name_of
)
def test_the_code_of_a_page_runs(page, command, capsys):
    assert {language for language, _ in blocks_of(page)} <= set(_LANGUAGES)
    run_page(page, command, capsys)


def test_the_code_for_a_gpu_runs(gpu, command, capsys):
    run_page(GPU_PAGE, command, capsys)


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


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_and_named_source_files_exist(page):
    text = page.read_text("utf-8")
    links = [page.parent / link for link in re.findall(r"\]\((?!http)([^)#]+)", text)]
    named = re.findall(r"`((?:kopt_.pu|tests|benchmarks|examples)/[\w/.]+)", text)
    assert [path for path in links + [ROOT / path for path in named] if not path.exists()] == []


def test_the_reference_has_every_public_name():
    listed = re.findall(r"^::: (\S+)", (ROOT / "docs/reference/python.md").read_text("utf-8"), re.M)
    modules = kopt, kopt.compat, kopt.ops, kopt.plots
    public = [
        f"{m.__name__}.{name}" for m in modules for name in m.__all__ if callable(getattr(m, name))
    ]
    assert sorted(listed) == sorted(public)
