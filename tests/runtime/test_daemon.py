from densecut_spark.runtime.daemon import without_needless_zip


def test_sparks_zip_is_passed_over_only_for_the_pyspark_that_it_lies_in(tmp_path):
    for home in ("ours", "other"):
        (tmp_path / home / "pyspark").mkdir(parents=True)
        (tmp_path / home / "pyspark/__init__.py").touch()
    ours, other, zipped = (
        str(tmp_path / name) for name in ("ours", "other", "ours/pyspark/python/lib/pyspark.zip")
    )
    assert without_needless_zip([zipped, "", ours, other]) == ["", ours, other]
    assert without_needless_zip([zipped, other, ours]) == [zipped, other, ours]
    assert without_needless_zip([zipped]) == [zipped]
