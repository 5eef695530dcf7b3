"""Describes the public interface as text, and compares it with the description of a release.

To record a release, run this in its checkout: python test/support/interface.py > test/released/COMMIT.txt

A line is `KIND NAME | item | item`. An item is `name` if the caller must give it, `name=default` if not, and `name=`
where the default is not promised.
"""

import dataclasses
import enum
import inspect
import re
from importlib import import_module
from pathlib import Path
from xml.etree import ElementTree

import typer

ROOT = Path(__file__).resolve().parents[2]
EXACT = ("message", "tuple", "value")  # another field changes a message's checksum, and breaks a tuple's unpacking


def documented_names(page):
    """The names in the page's table of the public interface, as `module:Name` or `module:Class.member`."""
    table = page.read_text(encoding="utf-8").split("## Public interface")[1]
    for module, cell in re.findall(r"^\| `([\w.]+)` \| (.+) \|$", table, re.M):
        for group in cell.split(";"):
            owner = ""
            for name, has_members in re.findall(r"`(\w+)`(:?)", group):
                yield f"{module}:{owner}{name}"
                if has_members:
                    owner = f"{name}."


def describe_name(name):
    """The lines for one of `documented_names`. Raises if it does not exist."""
    module, path = name.split(":")
    owner_name, _, member = path.rpartition(".")
    owner = import_module(f"krp_localization.{module}")
    if owner_name:
        owner = getattr(owner, owner_name)
    if member in _fields(owner):
        return {f"name {name}": []}
    thing = getattr(owner, member)
    lines = {}
    if isinstance(thing, enum.EnumMeta):
        lines[f"members {name}"] = [f"{it.name}={it.value if isinstance(it.value, str) else ''}" for it in thing]
    elif inspect.isfunction(thing) or inspect.ismethod(thing):
        lines[f"call {name}"] = _parameters(thing)
    elif inspect.isclass(thing) and not issubclass(thing, Exception):
        if not getattr(thing, "_is_protocol", False):
            lines[f"call {name}"] = _parameters(thing)
        if hasattr(thing, "_fields"):
            lines[f"tuple {name}"] = list(thing._fields)
        elif _fields(thing):
            lines[f"members {name}"] = [f"{field}=" for field in _fields(thing)]
    elif isinstance(thing, (tuple, list, dict)):
        lines[f"members {name}"] = [f"{it}=" for it in thing]
    elif isinstance(thing, int):
        lines[f"value {name}"] = [str(thing)]
    return lines or {f"name {name}": []}


def _fields(kind):
    names = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    return [name for name in getattr(kind, "_fields", names) if not name.startswith("_")]


def _parameters(function):
    """Keyword-only ones begin with a colon, and positional-only ones with a slash."""
    marks = {"POSITIONAL_ONLY": "/", "VAR_POSITIONAL": "*", "KEYWORD_ONLY": ":", "VAR_KEYWORD": ":**"}
    items = []
    for parameter in inspect.signature(function).parameters.values():
        item = marks.get(parameter.kind.name, "") + parameter.name
        if "*" in item:
            item += "="
        elif parameter.default is not parameter.empty:
            item += f"={_default(parameter.default)}"
        items.append(item)
    return items


def _default(value):
    """Plain values only: the text of an object changes when it gains a field."""
    return repr(value) if value is None or type(value) in (bool, int, float, str, tuple, list) else ""


def describe_commands(command=None, name="krp"):
    command = command or typer.main.get_command(import_module("krp_localization.cli.main").app)
    items = []
    for number, parameter in enumerate(command.params):
        flags = parameter.opts + parameter.secondary_opts
        if parameter.param_type_name == "argument":
            flags = [f"argument{number}"]
        count = 0 if getattr(parameter, "is_flag", False) else parameter.nargs
        default = "" if parameter.required else f"={_default(parameter.default)}"
        items += [f"{flag}({'any' if count < 0 else count}){default}" for flag in flags]
    lines = {f"command {name}": items}
    for child_name, child in getattr(command, "commands", {}).items():
        lines.update(describe_commands(child, f"{name} {child_name}"))
    return lines


def describe_ros_files(root):
    lines = {}
    for file in sorted(root.glob("launch/*.launch")):
        arguments = [it.attrib for it in ElementTree.parse(file).findall("arg") if "value" not in it.attrib]
        lines[f"launch {file.name}"] = [it["name"] + ("=" if "default" in it else "") for it in arguments]
    for file in sorted([*root.glob("msg/*.msg"), *root.glob("srv/*.srv")]):
        fields = [" ".join(line.partition("#")[0].split()) for line in file.read_text(encoding="utf-8").splitlines()]
        lines[f"message {file.name}"] = [field for field in fields if field]
    lines["members scripts"] = sorted(f"{file.name}=" for file in root.glob("scripts/*") if file.is_file())
    return lines


def describe_parameters(models):
    """The fields of the pydantic `models`. Of two with one name, the later counts."""
    defaults = {name: _default(it.default) for model in models for name, it in model.model_fields.items()}
    return {"members parameters": [f"{name}={default}" for name, default in sorted(defaults.items())]}


def describe(names):
    """The lines for `names`, and for everything that is not Python."""
    parameters = import_module("krp_localization.runtime.parameters")
    models = [parameters.ScannerParameters, *parameters.RobotParameters.__subclasses__()]
    lines = {key: items for name in names for key, items in describe_name(name).items()}
    return {**lines, **describe_commands(), **describe_ros_files(ROOT), **describe_parameters(models)}


def breaks(key, released, present):
    """Why a use of the `released` items could fail with the `present` ones. Optional additions are no break."""
    kind = key.split()[0]
    if kind in EXACT:
        return [] if present == released else [f"was {released}, is {present}"]
    old = {item.partition("=")[0]: item for item in released}
    new = {item.partition("=")[0]: item for item in present}
    problems = []
    if kind == "call":
        positional = [name for name in old if not name.startswith(":")]
        if list(new)[: len(positional)] != positional:
            problems.append(f"the positional parameters were {positional}")
        for name in [name for name in new if f":{name}" in old]:  # a keyword may also become positional
            new[f":{name}"] = f":{new.pop(name)}"
    for name, item in old.items():
        if name not in new:
            problems.append(f"{name} is gone")
        elif "=" in item and not (new[name] == item or (item.endswith("=") and "=" in new[name])):
            problems.append(f"{item} has become {new[name]}")
    return problems + [f"{name} is new and required" for name, item in new.items() if name not in old and item == name]


def as_text(lines):
    return "\n".join(" | ".join([key, *items]) for key, items in lines.items())


def from_text(text):
    return {key: items for key, *items in (line.split(" | ") for line in text.splitlines())}


if __name__ == "__main__":
    old_paths = {f"module {path}": [] for path in import_module("krp_localization._moved").MOVED}
    print(as_text({**describe(documented_names(ROOT / "docs" / "architecture.md")), **old_paths}))
