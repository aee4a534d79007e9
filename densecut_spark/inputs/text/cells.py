"""One line becomes its cells."""

import functools
import json
import re

BLANK = " \t\xa0\u3000\ufeff\x1a"
"""What is trimmed from every cell. Joined files have byte-order marks inside; DOS ends a file with ^Z."""
SPACE = " "
"""As a delimiter: any run of spaces and tabs."""
CTRL_A = "\x01"
"""Hive's delimiter. It also stands in for a mark of several characters while a line is cut."""
ITEM = "\x02"
"""Parts the items of a list within one cell: in Hive's text, and here for JSON's arrays."""
WHOLE_LINE = "\n"
"""As a delimiter: the line is one cell."""

NO_CHARACTER = "\0"
"""Stands for an escape that no cell can hold. An id that has it is refused."""
NO_ATTRIBUTES = "{}"
"""The third cell of an edge that NetworkX wrote with no weight."""

_NETWORKX_EDGE = re.compile(r"(\S+)\s(\S+)\s(\{'.*\})\s*")
_TRAILING_COMMENT = re.compile(r"[ \t]#(?:[ \t].*)?$")


def split(line: str, delimiter: str) -> list[str] | None:
    """The trimmed, unquoted cells, or None if a quote is left open."""
    if delimiter == SPACE and "{" in line and (edge := _NETWORKX_EDGE.fullmatch(line)):
        weight = re.search(r"'weight': (?:np\.\w+\()?([^,)}]+)", edge[3])
        return [edge[1], edge[2], weight[1] if weight else NO_ATTRIBUTES]
    if '"' in line and len(delimiter) > 1:
        found = _split_quoted(line.replace(delimiter, CTRL_A), CTRL_A)
        return found and [cell.replace(CTRL_A, delimiter) for cell in found]
    if '"' in line:
        return _split_quoted(line, delimiter)
    if delimiter != SPACE:
        return [cell.strip(BLANK) for cell in line.split(delimiter)]
    if "#" in line:
        line = _TRAILING_COMMENT.sub("", line)
    return [cell for word in line.replace("\t", " ").split(" ") if (cell := word.strip(BLANK))]


def filled(cells: list[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def json_object(line: str) -> dict[str, str] | None:
    """A line of JSON Lines, with numbers as they are written. Objects within it are left empty."""
    try:
        value = _JSON.decode(line.strip(BLANK))
    except (ValueError, RecursionError):
        return None
    if not isinstance(value, dict):
        return None
    return {without_surrogates(key): _json_cell(cell) for key, cell in value.items()}


_JSON = json.JSONDecoder(parse_int=str, parse_float=str, parse_constant=str)


def _json_cell(value: object) -> str:
    if isinstance(value, str):
        return without_surrogates(value)
    if isinstance(value, list) and all(isinstance(item, str | None) for item in value):
        return ITEM.join(_json_cell(item) for item in value if item is not None)
    return str(value).lower() if isinstance(value, bool) else ""


def without_surrogates(text: str) -> str:
    """An escape such as \\ud83d spells half a character, which Arrow cannot hold."""
    return text if text.isascii() else re.sub("[\ud800-\udfff]", NO_CHARACTER, text)


def _split_quoted(line: str, delimiter: str) -> list[str] | None:
    if delimiter == SPACE:
        line = line.strip(BLANK)
    cells, position = [], 0
    while found := _cell_pattern(delimiter).match(line, position):
        if found["doubled"] is not None:
            cell = found["doubled"].replace('""', '"')
        elif found["escaped"] is not None:
            cell = re.sub(r'\\(["\\])', r"\1", found["escaped"])
        else:
            cell = found["bare"]
        cells.append(cell.strip(BLANK))
        if not found["more"]:
            return cells
        position = found.end()
    return None


@functools.cache
def _cell_pattern(delimiter: str) -> re.Pattern[str]:
    """A quote inside quotes is doubled, as in RFC 4180, or has a backslash before it, as Spark writes it."""
    marks = r" \t" if delimiter == SPACE else re.escape(delimiter)
    pad = "" if delimiter == SPACE else "[ \xa0\ufeff]*+" if delimiter == "\t" else "[ \t\xa0\ufeff]*+"
    quoted = r'"(?P<doubled>(?:[^"]|"")*+)"|"(?P<escaped>(?:[^"\\]|\\.)*+)"'
    bare = rf'(?P<bare>(?:"[^"{marks}]*+"|(?!"))[^{marks}]*+)'
    return re.compile(rf"{pad}(?:(?:{quoted}){pad}|{bare})(?:(?P<more>[{marks}]{'+' * (not pad)})|\Z)")
