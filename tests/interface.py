"""The public interface, as data. Run this file to print it for tests/stored/interface.json."""

import dataclasses
import inspect
import json

import typer

import kopt_gpu as kopt
from kopt_gpu import cli, methods, studies


def _parameters(function):
    found = inspect.signature(function).parameters.values()
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in found
    ]


def describe():
    callables, members = {}, {}
    for module in kopt, kopt.compat, kopt.ops, kopt.plots:
        for name in module.__all__:
            members.setdefault(module.__name__, []).append(name)
            if callable(value := getattr(module, name)) and value is not kopt.InputError:
                callables[f"{module.__name__}.{name}"] = _parameters(value)
    callables |= {f"study {name}": _parameters(kind) for name, kind in studies.STUDIES.items()}
    objects = kopt.QAP([[1]], [[1]]), kopt.TSP([[0, 0]])
    for value in (*objects, kopt.Result, kopt.Restarts, kopt.Study, kopt.Matching):
        kind = value if isinstance(value, type) else type(value)
        fields = (
            [f.name for f in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
        )
        members[kind.__name__] = sorted({n for n in (*dir(value), *fields) if n[0] != "_"})
    members |= {f"{kind.__name__} methods": list(table) for kind, table in methods.METHODS.items()}
    for name, command in typer.main.get_command(cli.app).commands.items():
        members[f"kopt {name}"] = [
            flag for p in command.params for flag in p.opts if flag[0] == "-"
        ]
    return {"callables": callables, "members": members}


if __name__ == "__main__":
    parts = (
        f'"{title}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in part.items())
        + "\n}"
        for title, part in describe().items()
    )
    print("{" + ",\n".join(parts) + "}")
