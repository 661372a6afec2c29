"""The public Python interface, and what would break a program that was written against it.

`python -m tests.support.python_interface` prints it for whichever `meitheal` is on the path. Each
name is written `module:name` or `module:Class.method`. Parameters are written as in Python, with a
bare `=` for any default.
"""

import ast
import inspect
import json
import pkgutil
import textwrap
import typing
from enum import Enum
from functools import cache
from importlib import import_module
from inspect import Parameter

from pydantic import BaseModel

from meitheal import app, client, kernel, settings

# Callers use these through syntax, so they are public in spite of their underscores.
OPERATORS = {
    f"__{name}__"
    for names in ("add sub mul lt le gt ge", "len iter contains getitem", "call enter exit")
    for name in names.split()
}
POSITIONAL = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
VARIABLE = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def interface():
    inside = pkgutil.walk_packages(kernel.__path__, "meitheal.kernel.")
    modules = [client, settings, kernel, *(import_module(each.name) for each in inside)]
    names = [f"{module.__name__}:{name}" for module in modules for name in _defined_in(module)]
    names += [f"{each.__module__}:{each.__name__}" for each in (app.create_app, *_returned_types())]
    found = {}
    for name in names:
        found |= describe(name, pkgutil.resolve_name(name))
    return dict(sorted(found.items()))


def as_json(described):
    """One name to a line, so that the difference between two releases is easy to read."""
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in described.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def describe(name, value):
    """The entry for a name and, if it is a class, one for each of its methods."""
    if not inspect.isclass(value):
        is_function = inspect.isroutine(inspect.unwrap(value))
        return {name: {"parameters": _parameters(value)} if is_function else {}}
    entry, methods, attributes = {}, {}, []
    # Callers read replies and never build them, so a reply may gain a required field.
    if not issubclass(value, BaseModel) and (constructor := _constructor(value)):
        entry["parameters"] = _parameters(constructor, skip=1)
    for member in sorted(_members(value)):
        held = inspect.getattr_static(value, member, None)
        if inspect.isfunction(held):
            methods[f"{name}.{member}"] = {"parameters": _parameters(held, skip=1)}
        elif isinstance(held, classmethod | staticmethod):
            methods[f"{name}.{member}"] = {"parameters": _parameters(getattr(value, member))}
        else:
            attributes.append(member)
    return {name: entry | {"attributes": " ".join(attributes)}} | methods


def breaks(recorded):
    """A sentence for each way in which today's code fails a caller of the recorded interface."""
    today, found = {}, []
    for name, old in recorded.items():
        is_method = "." in name.partition(":")[2]
        if not is_method:
            try:
                today |= describe(name, pkgutil.resolve_name(name))
            except (ImportError, AttributeError):
                found.append(f"{name} no longer imports.")
                continue
        if name in today:
            found += [f"{name} {change}." for change in _changes(old, today[name])]
        elif name.rpartition(".")[0] in today:  # a class that is gone has been reported already
            found.append(f"{name} is no longer a method.")
    return found


def _changes(old, new):
    kept = new.get("attributes", "").split()
    yield from (
        f"has lost {each}" for each in old.get("attributes", "").split() if each not in kept
    )
    if "parameters" not in old:
        return
    if "parameters" not in new:
        yield "can no longer be called"
    elif not _fits(_parsed(old["parameters"]), _parsed(new["parameters"])):
        yield f"took ({old['parameters']}), and now takes ({new['parameters']})"


def _fits(old, new):
    """Whether every call that the old parameters accept gives the same arguments to the new."""
    old_places, new_places = ([p for p in each if p.kind in POSITIONAL] for each in (old, new))
    old_kinds, new_kinds = ({p.kind for p in each} for each in (old, new))
    if len(new_places) < len(old_places) or not old_kinds & set(VARIABLE) <= new_kinds:
        return False
    if Parameter.VAR_POSITIONAL in old_kinds and len(new_places) > len(old_places):
        return False  # the new parameter would take the first of the variable arguments
    by_keyword = {p.name: p for p in new if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    pairs = list(zip(old_places, new_places, strict=False))
    pairs += [(p, by_keyword.get(p.name)) for p in old if p.kind is p.KEYWORD_ONLY]
    for was, now in pairs:
        if now is None or (was.kind is not was.POSITIONAL_ONLY and now != by_keyword.get(was.name)):
            return False
    always_given = {now.name for was, now in pairs if _is_required(was)}
    return all(p.name in always_given for p in new if _is_required(p))


def _is_required(parameter):
    return parameter.default is Parameter.empty and parameter.kind not in VARIABLE


def _parameters(function, skip=0):
    bare = [
        Parameter(p.name, p.kind, default=p.empty if p.default is p.empty else None)
        for p in list(inspect.signature(function).parameters.values())[skip:]
    ]
    return str(inspect.Signature(bare))[1:-1].replace("=None", "=")


def _parsed(text):
    parameters, kind = [], Parameter.POSITIONAL_OR_KEYWORD
    for word in filter(None, text.split(", ")):
        name = word.strip("*=")
        if word == "/":
            parameters = [p.replace(kind=p.POSITIONAL_ONLY) for p in parameters]
        elif word.startswith("**"):
            parameters.append(Parameter(name, Parameter.VAR_KEYWORD))
        elif word.startswith("*"):
            parameters += [Parameter(name, Parameter.VAR_POSITIONAL)] if name else []
            kind = Parameter.KEYWORD_ONLY
        else:
            default = None if word.endswith("=") else Parameter.empty
            parameters.append(Parameter(name, kind, default=default))
    return parameters


def _defined_in(module):
    """Read from the source, since at run time a constant looks the same as an imported one."""
    names = list(getattr(module, "__all__", []))
    for statement in ast.parse(inspect.getsource(module)).body:
        if isinstance(statement, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
            names.append(statement.name)
        elif isinstance(statement, ast.Assign | ast.AnnAssign):
            targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
            nodes = (node for target in targets for node in ast.walk(target))
            names += [node.id for node in nodes if isinstance(node, ast.Name)]
    return [name for name in names if not name.startswith("_")]


def _returned_types():
    """Our classes that the client returns, and those that their fields hold."""
    methods = inspect.getmembers(client.Client, inspect.isfunction)
    waiting = [
        typing.get_type_hints(each).get("return") for name, each in methods if name[0] != "_"
    ]
    waiting.append(client.Problem)  # `ApiError.problem`
    found = set()
    while waiting:
        hint = waiting.pop()
        waiting += typing.get_args(hint)
        if inspect.isclass(hint) and _is_ours(hint) and hint not in found:
            found.add(hint)
            if issubclass(hint, BaseModel):
                waiting += [field.annotation for field in hint.model_fields.values()]
                waiting += [field.return_type for field in hint.model_computed_fields.values()]
            else:
                waiting += typing.get_type_hints(hint).values()
    return found


def _is_ours(kind):
    return kind.__module__.partition(".")[0] == "meitheal"


def _constructor(kind):
    """None for a protocol, and for a class that leaves its construction to another library."""
    if typing.Protocol in kind.__bases__:
        return None
    for base in filter(_is_ours, kind.__mro__):
        for name in ("__init__", "__new__"):
            if name in vars(base) and not issubclass(kind, Enum):
                return getattr(base, name)
    return None


def _members(kind):
    names = set()
    for base in filter(_is_ours, kind.__mro__):
        names |= {*vars(base), *inspect.get_annotations(base), *_set_on_self(base)}
    if issubclass(kind, BaseModel):
        names = {name for name in names if not hasattr(BaseModel, name)} | set(kind.model_fields)
    return {name for name in names if not name.startswith("_") or name in OPERATORS}


@cache
def _set_on_self(kind):
    """The attributes that methods assign, which the class itself does not show."""
    try:
        source = textwrap.dedent(inspect.getsource(kind))
    except OSError:  # a class that was made at run time
        return set()
    return {
        node.attr
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    }


if __name__ == "__main__":
    print(as_json(interface()), end="")
