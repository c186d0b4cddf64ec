"""Prints what a program may rely on. Run in a release's checkout, it wrote `surface.json`."""

import dataclasses
import inspect
import json

import typer

import hil


def parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def described(thing):
    if inspect.isfunction(thing):
        return {"parameters": parameters(thing)}
    if not inspect.isclass(thing):
        return {"members": sorted(thing)}
    inherited = dir(thing.__mro__[1])
    members = {n for n in dir(thing) if n[0] != "_" and n not in inherited}
    found = {"bases": [base.__name__ for base in thing.__mro__[1:] if base.__name__ in dir(hil)]}
    if dataclasses.is_dataclass(thing):
        members |= {field.name for field in dataclasses.fields(thing)}
        found["parameters"] = parameters(thing)
    return found | {"members": sorted(members | set(getattr(thing, "model_fields", ())))}


def surface(app):
    commands = typer.main.get_command(app).commands
    return {
        "names": {name: described(getattr(hil, name)) for name in hil.__all__},
        "options": {
            name: sorted(flag for p in command.params for flag in p.opts if flag[0] == "-")
            for name, command in commands.items()
        },
    }


if __name__ == "__main__":
    from hil.cli import build_app

    print(json.dumps(surface(build_app()), separators=(",", ":")))
