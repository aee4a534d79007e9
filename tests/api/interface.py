"""All that users can name, as one JSON value. `python tests/api/interface.py` prints it for a release."""

import dataclasses
import inspect
import json

import densecut_spark as dc
from densecut_spark.cli.main import COMMANDS, command
from densecut_spark.jobs.partition.tables import ENERGY
from densecut_spark.results.tables import FINDINGS, TABLES, schema_of
from densecut_spark.settings import Settings
from densecut_spark.steps.diff.changes import SCHEMA as CHANGES


def parameters(function):
    """{name: [its place if it may be given by position, its default]}"""
    return {
        each.name: [None if each.kind is each.KEYWORD_ONLY else place, repr(each.default)]
        for place, each in enumerate(inspect.signature(function).parameters.values())
    }


def described(value):
    if inspect.isfunction(value):
        return parameters(value)
    if not inspect.isclass(value):
        return {}
    names = {name: {} for name in dir(value) if not name.startswith("_") and name not in vars(Settings)}
    names |= {f"is a {base.__name__}": {} for base in value.__mro__ if issubclass(base, Exception)}
    return names | (parameters(value) if dataclasses.is_dataclass(value) else {})


def arguments(name):
    actions = command(name)._parser()._actions
    flags = {flag: {} for action in actions for flag in action.option_strings}
    return flags | {"positional": [[each.dest, each.nargs] for each in actions if not each.option_strings]}


def interface():
    schemas = {name: schema_of(name, "bigint") for name in (*TABLES, FINDINGS)} | {
        "changes": CHANGES,
        "energy": ENERGY,
    }
    return {
        "names": {name: described(getattr(dc, name)) for name in dc.__all__},
        "commands": {name: arguments(name) for name in COMMANDS},
        "tables": {name: {each.name: str(each.type) for each in schema} for name, schema in schemas.items()},
    }


if __name__ == "__main__":
    parts = (
        f' "{part}": {{\n'
        + ",\n".join(f'  "{key}": {json.dumps(each)}' for key, each in held.items())
        + "\n }"
        for part, held in interface().items()
    )
    print("{\n" + ",\n".join(parts) + "\n}")
