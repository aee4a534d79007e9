import pytest

from densecut_spark.errors import InputError
from densecut_spark.inputs.sources.paths import list_files, signature


@pytest.fixture
def folder(saved):
    for name in ("day=1/a.csv", "day=2/a.csv", "day=2/b.tsv", "day=2/.a.csv.crc", "_temporary/a.csv"):
        saved("1,2\n", name)
    return saved("1,2\n", "copy [1].csv").parent


@pytest.mark.parametrize(
    ("pattern", "found"),
    [
        ("", ["copy [1].csv", "day=1/a.csv", "day=2/a.csv", "day=2/b.tsv"]),
        ("*/*.csv", ["day=1/a.csv", "day=2/a.csv"]),
        ("day=[2-9]", ["day=2/a.csv", "day=2/b.tsv"]),
        ("day={1,3}/?.csv", ["day=1/a.csv"]),
        ("**/*.csv", ["copy [1].csv", "day=1/a.csv", "day=2/a.csv"]),
        ("copy [1].csv", ["copy [1].csv"]),
    ],
)
def test_folders_and_globs(folder, pattern, found):
    files = list_files([folder / pattern, folder / pattern])
    assert [str(file.location) for file in files] == [str(folder / name) for name in found]


@pytest.mark.parametrize(
    ("name", "message"), [("absent.csv", "does not exist"), ("*.orc", "No file matches")]
)
def test_a_missing_source_is_refused_without_spark(folder, name, message):
    with pytest.raises(InputError, match=message):
        signature(folder / name)


def test_the_signature_follows_the_data(folder, saved):
    before = signature(folder)
    saved("", "_SUCCESS")
    assert signature([str(folder)]) == before
    saved("1,2\n2,3\n", "day=1/a.csv")
    assert signature(folder) != before
    assert signature("table:edges") is None
