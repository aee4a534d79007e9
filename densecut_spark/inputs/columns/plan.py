"""The plan for reading each text file of a source. The first file sets what the others must agree with."""

import dataclasses
import functools
import re

from densecut_spark.errors import InputError
from densecut_spark.inputs.columns.account import is_two_mode
from densecut_spark.inputs.columns.judge import Rules
from densecut_spark.inputs.columns.roles import Roles, is_edge_header, roles_in_text, with_id_spaces
from densecut_spark.inputs.options import EdgeOptions
from densecut_spark.inputs.sources.kinds import open_text
from densecut_spark.inputs.sources.paths import SourceFile, name_of
from densecut_spark.inputs.text import names
from densecut_spark.inputs.text.cells import ITEM
from densecut_spark.inputs.text.declared import DIRECTIONS
from densecut_spark.inputs.text.formats.adjacency import list_mark
from densecut_spark.inputs.text.layout import JSON, Layout
from densecut_spark.inputs.text.numbers import Decimal
from densecut_spark.inputs.text.sniff import sniff
from densecut_spark.inputs.text.values import are_integers
from densecut_spark.storage.location import Location


@dataclasses.dataclass(frozen=True)
class Plan:
    layout: Layout
    roles: Roles
    decimal: Decimal
    rules: Rules
    direction: int | None
    """Gephi's Type column."""
    list_mark: str | None = None
    """What parts the items, if the target column holds lists."""
    as_they_are: bool = False
    """Whether the user has said that every row is one edge."""

    @functools.cached_property
    def has_integer_ids(self) -> bool:
        """Whether the first rows have, apart from a sum below them."""
        return are_integers([row[end] for row in self.layout.sample[:-1] for end in self.roles[:2]])

    @property
    def notes(self) -> list[str]:
        return [*self.layout.notes, *self.roles.notes]

    @property
    def rows_if_counted(self) -> int | None:
        """How many rows the file has, if its first is no edge but the numbers of vertices and edges."""
        layout = self.layout
        if layout.names or layout.declared.format or len(layout.sample) < 3:
            return None
        first, *rest = layout.sample
        ids = [row[end] for row in rest for end in self.roles[:2]]
        if not all(re.fullmatch(r"[0-9]{1,18}", cell) for cell in first + ids):
            return None
        vertices, edges, largest = int(first[0]), int(first[-1]), max(map(int, ids))
        is_chance = len(layout.sample) < 10 and vertices != edges <= largest
        return edges + 1 if vertices >= largest and not is_chance else None

    @property
    def column_names(self) -> list[str]:
        """What --where calls the columns: by the header, or else by role, or else c1, c2 and so on."""
        ends = {self.roles.src: "src", self.roles.dst: "dst", self.roles.weight: "weight"}
        roles = {} if self.roles.cells else ends
        header = self.layout.names or [""] * self.layout.width
        return [name or roles.get(column, f"c{column + 1}") for column, name in enumerate(header)]


def first_plan(files: list[SourceFile], options: EdgeOptions) -> Plan:
    """The plan of the first file that has a row below its header, or else of the first that has a header."""
    empty = None
    for plan in filter(None, (plan_file(file.location, options) for file in files)):
        if plan.layout.spread and plan.layout.spread.stands_alone and len(files) > 1:
            raise InputError(
                f"{plan.layout.file.location} is {plan.layout.format}, among other files. Name it alone."
            )
        if plan.layout.sample:
            return (empty and plan_file(plan.layout.file.location, options, empty)) or plan
        empty = empty or plan
    if empty is None:
        raise InputError(f"{name_of(files)} has no rows, only comments or empty lines. Check what wrote it.")
    return empty


def plan_file(location: Location, options: EdgeOptions, first: Plan | None = None) -> Plan | None:
    """None for a file with no rows."""
    file, is_header = open_text(location, options.encoding), functools.partial(_is_header, options, first)
    layout = sniff(file, options, is_header, first.layout if first else None)
    if layout is None:
        return None
    if first:
        return _plan(*_in_step_with(first, layout, options), options, first)
    shown = _keys(layout.names or ())
    unseen = [name for name in options.links if names.key(name) not in shown and not name.isdigit()]
    return with_keys(layout, unseen * (layout.delimiter == JSON), options)


def with_keys(layout: Layout, keys: list[str], options: EdgeOptions) -> Plan:
    """The plan of the first file. If that is JSON Lines, its first rows may have lacked some keys."""
    header, gaps = layout.names and (*layout.names, *keys), [""] * len(keys)
    sample = tuple(row + gaps for row in layout.sample)
    layout = dataclasses.replace(layout, names=header, width=layout.width + len(keys), sample=sample)
    return _plan(layout, roles_in_text(layout, options), options, None)


def _plan(layout: Layout, roles: Roles, options: EdgeOptions, first: Plan | None) -> Plan:
    layout = dataclasses.replace(layout, declared=with_id_spaces(layout.declared, layout.names, roles))
    if first and options.two_mode is not False:
        ours, theirs = _id_spaces(layout, roles), _id_spaces(first.layout, first.roles)
        if ours and theirs and ours != theirs:
            raise InputError(
                f"{layout.file.location} has the id spaces {ours}, and {first.layout.file.location} has "
                f"{theirs}. Read one kind of edge, or make the ids differ, as card7 and device7 do, and give "
                "--no-two-mode."
            )
    weights = [] if roles.weight is None else layout.column(roles.weight)
    decimal = options.decimal or layout.decimal(weights)
    if decimal not in ("point", "comma") and first and first.decimal == "comma":
        decimal = "comma"
    rules = first.rules if first else Rules(options.signed, is_two_mode(layout.declared, options))
    mark = None
    if options.format == "adjacency" and not layout.spread:
        found = list_mark(layout.column(roles.src), layout.column(roles.dst), is_told=True)
        mark = ITEM if layout.delimiter == JSON else found or (first and first.list_mark) or ","
    direction = None if options.link else _direction_column(layout)
    return Plan(layout, roles, decimal, rules, direction, mark, options.format == "edges")


def _id_spaces(layout: Layout, roles: Roles) -> str:
    """Empty unless the header is Neo4j's."""
    spaces = [names.id_space(layout.names[end]) for end in roles[:2]] if layout.names else []
    return " to ".join(space or "global" for space in spaces if space is not None)


def _is_header(options: EdgeOptions, first: Plan | None, row: list[str]) -> bool:
    known = first and first.layout.names
    return is_edge_header(row, options) or bool(known and set(_keys(known)) <= set(_keys(tuple(row))))


def _in_step_with(first: Plan, layout: Layout, options: EdgeOptions) -> tuple[Layout, Roles]:
    """A part may have its own header, with the columns in any order, or lean on that of the first."""
    model, theirs = first.layout, layout.declared
    kinds = {(each.directed, each.two_mode) for each in (theirs, model.declared)}
    if theirs.positional and not layout.spread and len(kinds) > 1:
        raise _unlike(first, layout, f"it declares {theirs.words!r}")
    if layout.names is None:
        if layout.width != model.width:
            raise _unlike(first, layout, f"it has {layout.width} column(s), not {model.width}")
        if layout.spread:
            return layout, roles_in_text(layout, options)
        return dataclasses.replace(layout, names=model.names), first.roles
    if model.delimiter == layout.delimiter == JSON and model.names:
        places = {name: at for at, name in enumerate(layout.names)}
        if all(model.names[end] in places for end in first.roles[:2]):  # any other keys count as late ones
            sample = tuple(
                [row[places[key]] if key in places else "" for key in model.names] for row in layout.sample
            )
            return dataclasses.replace(
                layout, names=model.names, width=model.width, sample=sample
            ), first.roles
    if model.names and _keys(layout.names) == _keys(model.names):
        return layout, first.roles
    shared = model.names and {names.key(model.names[end]) for end in first.roles[:2]} <= set(
        _keys(layout.names)
    )
    if shared or is_edge_header(list(layout.names), options):
        if model.names and options.link:  # a number is that of the first file's column
            options = dataclasses.replace(options, **first.roles.named(model.names))
        elif shared and model.names:
            options = dataclasses.replace(
                options, src=model.names[first.roles.src], dst=model.names[first.roles.dst]
            )
        roles = roles_in_text(layout, options)
        if (roles.weight is None) == (first.roles.weight is None):
            return layout, roles
    raise _unlike(first, layout, f"its columns are {', '.join(layout.names[:20])}")


def _keys(header: tuple[str, ...]) -> list[str]:
    return [names.key(name) for name in header]


def _unlike(first: Plan, layout: Layout, how: str) -> InputError:
    return InputError(
        f"{layout.file.location} is not like {first.layout.file.location}: {how}. "
        "Name only the parts of one table, with a glob such as 'edges-*.csv'."
    )


def _direction_column(layout: Layout) -> int | None:
    column = names.find(layout.names or (), ["type"])
    values = set() if column is None else {value.lower() for value in layout.column(column) if value}
    return column if values and values <= DIRECTIONS.keys() else None
