"""What kind of file this is, told by its content; and the way out for the kinds that are not read."""

import codecs
import re
from typing import Literal

from densecut_spark.errors import InputError
from densecut_spark.inputs.sources.lines import TextFile, peek
from densecut_spark.storage.location import Location

Kind = Literal["parquet", "orc", "text"]


def _networkx(reader: str) -> str:
    return f"Convert it: nx.to_pandas_edgelist(nx.{reader}).to_csv('edges.csv', index=False), with NetworkX."


_SAVE_AS_CSV = "Save the sheet as CSV."
_UNPACK = "Unpack it, and name the file inside."
_BINARY = [
    (rb"(?s)PK\x03\x04.*(xl/|\[Content_Types\]|opendocument)", "a spreadsheet (xlsx or ods)", _SAVE_AS_CSV),
    (rb"\xd0\xcf\x11\xe0", "an Excel workbook (xls)", _SAVE_AS_CSV),
    (rb"(?s)PK\x03\x04.{26}\w+\.npy|\x93NUMPY", "a NumPy file", "Save it with scipy.io.mmwrite or as CSV."),
    (rb"PK\x03\x04", "a zip archive", _UNPACK),
    (rb"(?s).{257}ustar", "a tar archive", _UNPACK),
    (rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18", "a 7z, rar or lz4 archive", _UNPACK),
    (rb"Obj\x01", "an Avro file", "Load it with spark.read.format('avro') and pass the DataFrame."),
    (rb"ARROW1\0|FEA1.?.?.?\0", "an Arrow (Feather) file", "Save it with pyarrow.parquet.write_table."),
    (rb"SQLite format 3", "an SQLite database", "Export the table as CSV."),
    (rb"MATLAB \d\.\d MAT|\x89HDF", "a MATLAB or HDF5 file", "Save the matrix with scipy.io.mmwrite."),
    (rb"\x80[\x02-\x05]", "a Python pickle", "Load it, and save the table as Parquet or CSV."),
    (rb"%PDF-", "a PDF document", "Export the table as CSV from where it came."),
]
_MARKUP = [
    (r"(?s)<[?!g].*<graphml|<graphml", "GraphML", _networkx("read_graphml(path)")),
    (r"(?s)<[?!g].*<gexf|<gexf", "GEXF", _networkx("read_gexf(path)")),
    (r"<!doctype html|<html", "a web page", "If a download failed, fetch the file again."),
    (r"<\?xml", "XML", "Export the table as CSV."),
    (r"((creator|version|#).*\n)*graph\s*\[", "GML", _networkx("read_gml(path, label='id')")),
    (r"((\*network|%).*\n)*\*vertices\s+\d", "a Pajek network", _networkx("read_pajek(path)")),
    (r'(strict\s+)?(di)?graph(\s+[\w"]+)?\s*\{', "Graphviz DOT", _networkx("nx_pydot.read_dot(path)")),
    (r"nodedef>", "GDF", "Open it in Gephi, and export the edge table as CSV."),
    (r"(c\b.*\n)*p (edge|col|sp|max) \d+ \d+", "DIMACS", "Keep the edge lines: grep '^[ae] ' | cut -c3-."),
    (r"version https://git-lfs", "a Git LFS pointer", "Fetch the data with `git lfs pull`."),
    (r"(\w*View\()?[\[{]\([^()\n]*\), ?\(", "a Python list on one line", "Write one edge a line."),
    (r"```", "Markdown, with a code fence", "Remove the lines of backticks."),
    (
        r'\[\s*(\{\s*"|\[|\]\s*$)|\{[ \t]*\n|\{.*"(links|edges)"\s*:\s*\[\s*[\[{]|\{"[^"]*":\{"0":',
        "one JSON document",
        "Write one edge a line (JSON Lines), as jq -c '.[]' or pandas' to_json(lines=True) does.",
    ),
]


def kind_of(location: Location) -> Kind:
    """Raise for a binary file that is known not to be a table that can be read."""
    return _kind(location, *peek(location))


def open_text(location: Location, encoding: str | None) -> TextFile:
    """Raise for a file that is not rows of text. With no `encoding`, it is UTF-8."""
    compression, head = peek(location)
    if (kind := _kind(location, compression, head)) != "text":
        raise InputError(f"{location} is {kind}, among text files. Name files of one kind, with a glob.")
    file = TextFile(location, compression, codecs.lookup(encoding or "utf-8").name.removesuffix("-sig"))
    text = head[:4096].decode(file.encoding, "replace").lstrip("\ufeff \t\r\n")
    for pattern, name, advice in _MARKUP:
        if re.match(pattern, re.sub(r"\s*[\r\n]\s*", "\n", text).replace("\t", " "), re.IGNORECASE):
            raise _not_read(location, name, advice)
    # Hive parts its columns, items and keys with the characters 1, 2 and 3.
    if len(re.findall(r"[\x00\x04-\x08\x0e-\x1a]", text)) > max(4, len(text) / 20):
        raise file.not_text("it has many control characters, as UTF-16 and binary data do")
    return file


def _kind(location: Location, compression: str | None, head: bytes) -> Kind:
    if binary := re.match(rb"(PAR1)[\x00-\x08\x15]|ORC[\x00-\x08\x0a-\x1f]|ORC(?s:.{0,200})\0", head):
        if compression:
            raise InputError(f"{location} is Parquet or ORC inside {compression}. Decompress it first.")
        return "parquet" if binary[1] else "orc"
    for magic, name, advice in _BINARY:
        if re.match(magic, head):
            raise _not_read(location, name, advice)
    return "text"


def _not_read(location: Location, name: str, advice: str) -> InputError:
    return InputError(f"{location} is {name}, which is not read. {advice}")
