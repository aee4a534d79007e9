"""Text is in the encoding that is given, or else UTF-8. Other bytes are refused, wherever they stand."""

import gzip

import pytest

from densecut_spark.cli.settings_file import read_settings
from densecut_spark.errors import InputError
from densecut_spark.inputs.columns import staging
from densecut_spark.inputs.options import TextOptions
from densecut_spark.inputs.sources.paths import list_files
from densecut_spark.inputs.vertices.attribute_files import Piece
from densecut_spark.inputs.vertices.names import names_in_files
from densecut_spark.inputs.vertices.tables import read_seeds

WORDS = {
    **dict.fromkeys(["utf-16", "utf-16-le", "utf-16-be", "utf-32"], "Zoë🙂"),
    "cp1252": "Zoë",
    "cp1251": "Москва",
    "gbk": "北京",
    "shift_jis": "送金元",
}
REFUSAL = r"edges\.txt is not utf-8 text.*--encoding"


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
@pytest.mark.parametrize(("encoding", "word"), WORDS.items(), ids=list(WORDS))
def test_another_encoding_is_read_only_if_it_is_given(saved, parse, encoding, word, pack):
    path = saved(pack(f"src,dst\r\n{word},a\r\nb,{word}\r\n".encode(encoding)))
    result = parse(path, encoding=encoding, piece_bytes=11, block_bytes=3)
    assert result.edges == sorted([(word, "a"), ("b", word)])
    with pytest.raises(InputError, match=REFUSAL):
        parse(path)


@pytest.mark.parametrize("encoding", [None, "UTF8", "utf-8-sig", "utf-16-le"])
def test_a_byte_order_mark_is_no_part_of_an_id(saved, parse, encoding):
    path = saved("\ufeff1,2\n".encode("utf-16-le" if encoding == "utf-16-le" else "utf-8"))
    assert parse(path, encoding=encoding).edges == [("1", "2")]


def test_a_byte_order_mark_does_not_override_the_flag(saved, parse):
    with pytest.raises(InputError, match="is not utf-8 text"):
        parse(saved("src,dst\n1,2\n".encode("utf-16")), encoding="utf-8")


@pytest.mark.parametrize("last", [b"Jos\xe9,b,x\n", b"a,b,Jos\xe9\n", b"# Jos\xe9\n", b"a,b,Jos\xc3"])
def test_a_late_bad_byte_is_never_set_aside(saved, parse, last):
    path = saved(b"src,dst,note\n" + b"a,b,x\n" * 30_000 + last)
    with pytest.raises(InputError, match=r"edges\.txt is not utf-8 text.*\\x(e9|c3).*--encoding"):
        parse(path, piece_bytes=100_000, bad_rows="quarantine")


def test_a_bad_byte_that_a_spark_task_meets(saved, read, spark, monkeypatch):
    monkeypatch.setattr(staging, "MAX_PIECE_BYTES", 200_000)
    with pytest.raises(InputError, match=REFUSAL):
        read(saved(b"src,dst\n" + b"a,b\n" * 70_000 + b"Jos\xe9,b\n"))
    seeds = saved((b"a" * 99 + b"\n") * 1000 + b"Jos\xe9\n")
    with pytest.raises(InputError, match=REFUSAL):
        read_seeds(spark, seeds, "string")
    assert (
        read_seeds(spark, seeds, "string", options=TextOptions(encoding="cp1252")).collect()[-1].vertex
        == "José"
    )


@pytest.mark.parametrize("encoding", ["cp1251", "utf-16"])
def test_names_and_attributes(saved, encoding):
    path = saved("vertex,name\nЯ,Москва\n".encode(encoding))

    def attributes(encoding):
        (piece,) = Piece.all_of(list_files([path]), encoding)
        return [row for table in piece.tables(False, "vertex".__eq__) for row in table.to_pylist()]

    assert names_in_files(str(path), "string", options=TextOptions(encoding=encoding))(["Я"]) == {
        "Я": "Москва"
    }
    assert attributes(encoding) == [{"vertex": "Я", "name": "Москва"}]
    for without_the_flag in (lambda: names_in_files(str(path), "string"), lambda: attributes(None)):
        with pytest.raises(InputError, match=REFUSAL):
            without_the_flag()


@pytest.mark.parametrize(
    "text",
    [
        r"""{"src": "a", "dst": "b", "text": "cut \ud83d", "\ud83d": 1}|{"src": "c\ud83d", "dst": "b"}""",
        r"('a', 'b')|('c\ud83d', 'b')",
        r"(b'a', b'b')|(b'c\xe9', b'b')",
    ],
)
def test_an_escape_that_spells_no_character_spoils_only_an_id(saved, parse, text):
    result = parse(saved(text.replace("|", "\n")), bad_rows="quarantine", header=False)
    assert (result.edges, [reason for *_, reason in result.bad]) == ([("a", "b")], ["control_id"])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_settings_file_is_plain_utf8_as_toml_lays_down(saved, encoding):
    text = 'seed = "Zoë"\r\n'
    assert read_settings(str(saved(text))) == {"seed": "Zoë"}
    with pytest.raises(InputError, match=r"is not TOML.*Save it as UTF-8"):
        read_settings(str(saved(text.encode(encoding))))
