"""Punctuation around rows that is no part of any value: brackets, borders, Python's quotes.

Each kind is a rewrite of lines that keeps their number. It applies to a file if nearly all its rows show it.
"""

import ast
import re
from collections.abc import Callable
from typing import NamedTuple

from densecut_spark.inputs.text.cells import NO_CHARACTER, without_surrogates

ARROW = r"(?:<?[-=]+>|--|[→⟶↔])"

_MOST = 0.9
_DOUBLE = r'"(?:[^"\\\n]|\\.)*+"'
_SINGLE = r"[bu]?'(?:[^'\\\n]|\\.)*+'"
_RULE = r"^[ \t]*+(?=.*(?:--|==))[-=+|:,; \t]++$"
_NUMBER = r"[-+]?[.\d]++(?:[eE][-+]?\d+)?"
_WORD = rf"(?:{_DOUBLE}|[^\s,:\[(]+?)"


class Rewrite(NamedTuple):
    pattern: str
    replacement: str | Callable[[re.Match[str]], str]
    shows: Callable[[list[str]], bool] | None = None
    """By default, whether the pattern is in nearly all the lines."""


def _in_most(lines: list[str], test: Callable[[str], object]) -> bool:
    """The first line may be a header."""
    counted = lines[1:] if len(lines) > 1 and not test(lines[0]) else lines
    return bool(counted) and sum(bool(test(line)) for line in counted) >= _MOST * len(counted)


def _has_rule(lines: list[str]) -> bool:
    return any(re.match(_RULE, line) for line in lines[:4])


def _is_enclosed(line: str) -> bool:
    """Whether the bracket that opens the line stays open to its end, which is not so in `(0, 0) (0, 1)`."""
    text = re.sub(f"{_DOUBLE}|{_SINGLE}", "x", line).strip(" \t,;")
    if not re.fullmatch(r"[(\[{<][^,;|\s]*+[,;|\s].*[)\]}>]", text) or re.match(
        r'\s*\{\s*(["\']|\w+:)', line
    ):
        return False
    depth = 0
    for bracket in re.findall(r"[][(){}<>]", text.rstrip(")]}>").replace("->", "")):
        depth += 1 if bracket in "([{<" else -1
        if not depth:
            return False
    return True


def _requoted(found: re.Match[str]) -> str:
    if found[1] is None:
        return found[0]
    try:
        value = ast.literal_eval(found[1]) if "\\" in found[1] else found[1].lstrip("bu")[1:-1]
        text = value.decode() if isinstance(value, bytes) else without_surrogates(value)
    except UnicodeDecodeError:
        text = NO_CHARACTER
    except (SyntaxError, ValueError):
        return found[0]
    return '"' + re.sub(r"[\r\n]", NO_CHARACTER, text).replace('"', '""') + '"'


_QUOTED_CELL = (
    rf"^\s*{_SINGLE}\s*(?:[,;|\t:]|$| [bu]?['\"\d])|^[^'{{]*[,;|\t]\s*\[?{_SINGLE}\s*(?:[],;|\t]|$)"
)

REWRITES = {
    "rules": Rewrite(rf"{_RULE}|^\(\d+ rows?( affected)?\)$|^only showing top \d+ rows?$", "", _has_rule),
    "borders": Rewrite(r"^[ \t]*\|(.*\|.*)\|[ \t]*$", r"\1"),
    "brackets": Rewrite(
        r"^[ \t]*+(?:\[?\((.*)\)\]?|\[(.*)\]|\{(.*)\}|<(.*)>)[,;]?[ \t]*$",
        r"\1\2\3\4",
        lambda lines: _in_most(lines, _is_enclosed),
    ),
    "pair and count": Rewrite(rf"^[ \t]*\(([^()\n,]*+,[^()\n]*+)\)[ \t:,]++({_NUMBER}),?[ \t]*$", r"\1,\2"),
    "closing mark": Rewrite(
        r"[ \t]?[;,.][ \t]*$",
        "",
        lambda lines: _in_most(lines, re.compile(r"^[^;]*;\s*$|^[^,]*,\s*$|^\S+\s\S.*\s\.\s*$").match),
    ),
    "attributes": Rewrite(
        r",[ \t]*\{(?:(?:'.*)?'weight':([^,}\n]+).*|'.*)?\}[ \t]*$",
        lambda found: f",{found[1]}" if found[1] else "",
    ),
    "arrow and weight": Rewrite(
        rf"^[ \t]*+({_WORD})[ \t]*+{ARROW}[ \t]*+({_WORD})(?:[ \t:,(]|\[weight=)++({_NUMBER})[])]?[ \t]*$",
        "\\1\x01\\2\x01\\3",
    ),
    "comma and tab": Rewrite(r",\t", ",", lambda lines: all(re.match(r"[^\t]+,\t", line) for line in lines)),
    "Excel's text": Rewrite(r'(?<![^,;\t\n])=(?=")', ""),
    "NumPy's types": Rewrite(r"\bnp\.\w+\(([^()\n]*)\)", r"\1"),
    "single quotes": Rewrite(
        rf"{_DOUBLE}|(?<![^\s,;|\[])({_SINGLE})(?![^\s,;|:\]])",
        _requoted,
        lambda lines: (
            _in_most(lines, re.compile(rf"{_QUOTED_CELL}|^\"[^\"]*'").match)
            and any(re.match(_QUOTED_CELL, line) for line in lines)
        ),
    ),
    "Hive's nulls": Rewrite(r"(?<![^\x01\n])\\N(?![^\x01\n])", "", lambda lines: "\x01" in lines[0]),
}


def find_decoration(lines: list[str]) -> tuple[str, ...]:
    """The rewrites that these rows need, in order."""
    found = []
    for name, rewrite in REWRITES.items():
        if lines and (
            rewrite.shows(lines) if rewrite.shows else _in_most(lines, re.compile(rewrite.pattern).search)
        ):
            found.append(name)
            lines = [bare for line in lines if (bare := without((name,), line)).strip()]
    return tuple(found)


def without(decoration: tuple[str, ...], text: str) -> str:
    for name in decoration:
        text = re.sub(REWRITES[name].pattern, REWRITES[name].replacement, text, flags=re.MULTILINE)
    return text
