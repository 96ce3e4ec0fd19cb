"""Every public name has a docstring in NumPy's form, and its example runs."""

import dataclasses
import doctest
import inspect
import re

import matplotlib
import pytest

import kopt_gpu as kopt


def _members(name, kind):
    for member in dir(kind):
        value = inspect.getattr_static(kind, member)
        inherited = any(hasattr(base, member) for base in (tuple, BaseException))
        if member[0] != "_" and not inherited and isinstance(value, property | type(_members)):
            yield f"{name}.{member}", value


def _public():
    for module in kopt, kopt.compat, kopt.ops, kopt.plots:
        for name in module.__all__:
            value = getattr(module, name)
            if callable(value):
                yield f"{module.__name__}.{name}", value
            # A method's members are for the driver. Users only give its parameters.
            if inspect.isclass(value) and not issubclass(value, kopt.methods.Method):
                yield from _members(f"{module.__name__}.{name}", value)


PUBLIC = dict(_public())
CALLABLES = [name for name, value in PUBLIC.items() if callable(value)]
PROPERTIES = [name for name in PUBLIC if name not in CALLABLES]


def sections(value):
    """The text under each heading."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(value), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section):
    """The names that a section explains."""
    lines = re.findall(r"^(\S.*?)(?: :.*)?\n    \S", section, flags=re.MULTILINE)
    return {name.strip("* ") for line in lines for name in line.split(",")}


def is_record(value):
    """Whether the library makes it, and users only read it."""
    if not inspect.isclass(value) or issubclass(value, kopt.methods.Method):
        return False
    return dataclasses.is_dataclass(value) or issubclass(value, tuple | BaseException)


@pytest.mark.parametrize("name", PROPERTIES)
def test_a_property_says_what_it_is(name):
    assert inspect.getdoc(PUBLIC[name])


@pytest.mark.parametrize("name", [name for name in CALLABLES if name != "kopt_gpu.InputError"])
def test_each_parameter_is_explained(name):
    value = PUBLIC[name]
    parameters = set(inspect.signature(value).parameters) - {"self"}
    heading = "Attributes" if is_record(value) else "Parameters"
    assert parameters <= entries(sections(value).get(heading, ""))


@pytest.mark.parametrize("name", CALLABLES)
def test_the_result_and_the_errors_are_explained(name):
    value = PUBLIC[name]
    signature = None if is_record(value) else inspect.signature(value)
    if inspect.isfunction(value) and signature.return_annotation not in (None, "None"):
        assert "Returns" in sections(value)
    if signature and set(signature.parameters) - {"self"}:
        assert "Raises" in sections(value)
    assert "Examples" in sections(value)


@pytest.mark.parametrize("name", CALLABLES)
def test_the_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("KOPT_DATA", raising=False)
    matplotlib.use("agg")
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(PUBLIC[name]), {}, name, None, 0)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.DocTestRunner(optionflags=flags).run(example)
    assert outcome.attempted > 0
    assert outcome.failed == 0
