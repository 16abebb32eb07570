"""Lists the public interface. Run it on a release to record that release's promise:

python tests/interface.py > tests/released/VERSION-COMMIT.json
"""

import inspect
import json
import pkgutil
from importlib import import_module

import mpfc
from mpfc._case import schema
from mpfc._cli import main

_PROTOCOLS = {"__len__", "__iter__", "__getitem__", "__call__"}


def parameters(function):
    """Each as [name, kind, default], with None for no default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def describe(name, value):
    """Yield (dotted name, parameters or a word) for a value and its members."""
    if inspect.isfunction(value) or inspect.ismethod(value):
        yield name, parameters(value)
    elif inspect.isclass(value) and issubclass(value, BaseException):
        yield name, value.__mro__[1].__name__
    elif inspect.isclass(value):
        yield name, parameters(value)
        members = {*vars(value), *inspect.get_annotations(value)}
        for member in sorted(m for m in members if m in _PROTOCOLS or m[0] != "_"):
            found = getattr(value, member, None)
            yield from describe(f"{name}.{member}", found if inspect.isroutine(found) else None)
    else:
        yield name, "value"


def names():
    public = [m.name for m in pkgutil.iter_modules(mpfc.__path__) if m.name[0] != "_"]
    for module in (mpfc, *(import_module(f"mpfc.{name}") for name in public)):
        own = [
            name
            for name, value in vars(module).items()
            if name[0] != "_" and getattr(value, "__module__", None) == module.__name__
        ]
        for name in getattr(module, "__all__", own):
            yield from describe(f"{module.__name__}.{name}", getattr(module, name))


def flags():
    for name, command in main.commands.items():
        for parameter in command.params:
            for spelling in parameter.opts:
                takes = "flag" if getattr(parameter, "is_flag", False) else "value"
                yield f"mpfc {name} {spelling}", "required" if parameter.required else takes


def case_keys():
    tables = schema.SECTIONS | {
        "grid (fitted)": schema.FITTED_GRID,
        "time.dt": schema.ADAPTIVE,
        "solver.method": schema.MULTIGRID,
        "model.pinning": schema.PINNING,
        "output.every": schema.SCHEDULE,
    }
    kinds = ("modes", "peaks", "tabulated", "xpfc")
    tables |= {f"model.interaction ({k})": schema.interaction_table({"kind": k})[1] for k in kinds}
    tables |= {f"load ({k})": schema.load_table({"kind": k})[1] for k in ("stretch", "grips")}
    tables |= {f"initial.{name}": schema.cut_table(name) for name in schema.CUTS}
    tables |= {f"initial ({k})": schema.initial_table({"kind": k})[1] for k in schema.KINDS}
    for section, table in tables.items():
        for key, default in table.items():
            yield f"[{section}] {key}", "required" if default is schema.REQUIRED else repr(default)


def interface():
    return dict([*names(), *flags(), *case_keys()])


if __name__ == "__main__":
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in interface().items())
    print("{\n" + ",\n".join(lines) + "\n}")
