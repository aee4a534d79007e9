"""How to read an edge table."""

import dataclasses
import re
from collections.abc import Iterator
from typing import Any, Literal

from densecut_spark.settings import Settings, flag, names_of, option

DELIMITERS = {"comma": ",", "semicolon": ";", "tab": "\t", "pipe": "|", "space": " ", "ctrl-a": "\x01"}
SECONDS = {"s": 1, "m": 60, "h": 3600, "d": 86400}


@dataclasses.dataclass(frozen=True, kw_only=True)
class SpellingOptions(Settings):
    """What holds for the edges and for every table beside them."""

    encoding: str | None = option(
        None, "of every text file, such as cp1252, gbk or utf-16 (default: UTF-8)", metavar="NAME"
    )
    decimal: Literal["point", "comma"] | None = option(None, "the decimal mark in text (default: detected)")
    date_order: Literal["dmy", "mdy"] | None = option(None, "settles dates such as 03/04/2024, if none does")

    def _conflicts(self) -> Iterator[str]:
        try:
            "a".encode("utf-8" if self.encoding is None else self.encoding)
        except (LookupError, ValueError):
            yield f"--encoding must name an encoding, such as utf-8, cp1252 or gbk, not {self.encoding!r}"


@dataclasses.dataclass(frozen=True, kw_only=True)
class TextOptions(SpellingOptions):
    """Reading tables about vertices"""

    vertex_column: str | None = option(None, "the column of ids in tables about vertices", metavar="NAME")
    label_column: str | None = option(None, "their column of sets, labels, groups or names", metavar="NAME")

    @property
    def reading(self) -> dict[str, Any]:
        """Those that are given. A result keeps them, for the commands that read its tables again."""
        return {name: value for name in names_of(TextOptions) if (value := getattr(self, name))}


DETECTED = TextOptions()


@dataclasses.dataclass(frozen=True, kw_only=True)
class EdgeOptions(SpellingOptions):
    """Reading the edges"""

    format: Literal["edges", "adjacency", "metis", "matrix"] | None = option(
        None, "what a line holds: an edge, a vertex and its neighbours, or a matrix's row (default: detected)"
    )
    directed: bool | None = option(None, "edges run from source to target (default: as the file says, or no)")
    two_mode: bool | None = option(
        None, "sources and targets are different things that may share ids; they become src:ID and dst:ID"
    )
    signed: bool = option(False, "keep negative weights, as hostile edges; the graph is then undirected")
    fold_ids: bool = option(False, "text ids that differ only in letter case or Unicode form are one vertex")
    src: str | int | None = option(None, "the source column, by name or by number from 1", metavar="COLUMN")
    dst: str | int | None = option(None, "the target column", metavar="COLUMN")
    weight: str | int | None = option(None, "the weight column, or none", metavar="COLUMN")
    id: str | int | None = option(None, "rows are records or events, and this is their id", metavar="COLUMN")
    link: tuple[str | int, ...] = option(
        (), "ids are tied by the values that they share", metavar="COLUMN,..."
    )
    time: str | int | None = option(None, "when a row's values were used", metavar="COLUMN")
    within: str | None = option(
        None, "a value ties only uses with no longer gap than this, such as 60s, 5m, 2h or 7d", metavar="SPAN"
    )
    duplicates: Literal["once", "sum", "max"] | None = option(
        None, "what a repeated edge weighs (default: once without a weight column, sum with one)"
    )
    where: str | None = option(None, "read only the rows that meet a Spark SQL condition", metavar="SQL")
    bad_rows: Literal["stop", "quarantine"] = option(
        "stop", "stop at malformed rows, or set them aside in a table and go on"
    )
    delimiter: str | None = option(
        None,
        "comma, semicolon, tab, pipe, space, ctrl-a or the mark itself (default: detected)",
        metavar="NAME",
    )
    header: bool | None = option(None, "the first row names the columns (default: detected)")
    comment: str | None = option(
        None, "the characters that start a comment line, or none (default: detected)", metavar="CHARACTERS"
    )

    @property
    def unweighted(self) -> bool:
        """Whether the user has said that no column is a weight."""
        return isinstance(self.weight, str) and self.weight.lower() == "none"

    @property
    def separator(self) -> str | None:
        """The mark that `delimiter` stands for."""
        if self.delimiter is None:
            return None
        mark = re.sub(r"\\(001|x01|u0001)", "\x01", self.delimiter.replace("\\t", "\t"))
        return DELIMITERS.get(self.delimiter.lower(), mark)

    @property
    def links(self) -> list[str]:
        """The columns of --link, which may be parted by commas."""
        return [name.strip() for each in self.link for name in str(each).split(",")]

    @property
    def gap(self) -> int | None:
        """--within, in microseconds."""
        span = re.fullmatch(r"(\d{1,6}(?:\.\d{1,3})?) ?([smhd])", self.within or "")
        return span and round(float(span[1]) * SECONDS[span[2]] * 1e6)

    def _conflicts_of_links(self) -> Iterator[str]:
        if self.id is None or not self.link:
            yield "records need both --id COLUMN and --link COLUMN,..., as in --id account --link card,device"
        if (self.time is None) != (self.within is None):
            yield "--time and --within go together, as in --time sent_at --within 60s"
        if self.within is not None and not self.gap:
            yield f"--within takes a span with its unit, such as 60s, 5m, 2h or 7d, not {self.within!r}"
        for name in ("src", "dst", "weight", "duplicates", "directed", "two_mode", "signed", "format"):
            if getattr(self, name):
                yield f"{flag(name)} is for a table of edges, and --link is for records: leave one out"

    def _conflicts(self) -> Iterator[str]:
        if self.link or (self.id, self.time, self.within) != (None, None, None):
            yield from self._conflicts_of_links()
        if self.signed and self.directed:
            yield "a signed graph has no directions: leave out --directed, and the two ways of an edge add up"
        if self.signed and self.unweighted:
            yield "--signed takes the signs from the weights, so it cannot go with --weight none"
        given = {name: getattr(self, name) for name in ("src", "dst", "weight")}
        columns = {name: str(column) for name, column in given.items() if column is not None}
        for name, column in columns.items():
            if not column.strip() or (isinstance(given[name], int) and given[name] < 1):
                yield f"{flag(name)} takes a column's name, or its number from 1, not {given[name]!r}"
        if len(set(columns.values())) < len(columns):
            yield "--src, --dst and --weight must be different columns"
        if columns.keys() - {"weight"} and self.format in ("metis", "matrix"):
            yield f"--format {self.format} has no columns to choose with --src or --dst"
        if (mark := self.separator) is not None and not re.fullmatch(r'[^"\r\n]|[^\w"\r\n]+', mark):
            yield f"--delimiter must be {', '.join(DELIMITERS)} or a mark like '::', not {self.delimiter!r}"
        if self.where is not None and not self.where.strip():
            yield "--where is empty: give a condition, such as \"day = '2025-01-31'\""
        if self.comment not in (None, "none") and (not self.comment or any(map(str.isspace, self.comment))):
            yield f"--comment takes characters such as '#', or none, not {self.comment!r}"
        yield from super()._conflicts()
