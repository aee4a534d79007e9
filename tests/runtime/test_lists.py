import numpy as np
import pyarrow as pa
import pytest

from densecut_spark.merging.lists import take_rows


@pytest.mark.parametrize("count", [0, 1, 80])
def test_rows_are_taken_as_arrow_takes_them(count):
    rng = np.random.default_rng(count)
    lists = [
        None if rng.random() < 0.2 else rng.integers(99, size=rng.integers(5)).tolist() for _ in range(40)
    ]
    kinds = (pa.uint32(), pa.float32(), pa.float64(), pa.int8())
    columns = {str(kind): pa.array(lists, pa.large_list(kind)) for kind in kinds}
    columns |= {"gaps": pa.array([[1.0, None]] * 40, pa.large_list(pa.float32())), "plain": np.arange(40)}
    whole = pa.table(columns | {"none": pa.nulls(40, pa.large_list(pa.float32()))})
    for table in (whole, whole[7:], pa.concat_tables([whole[20:], whole[3:15]])):
        places = rng.integers(len(table), size=count)
        assert take_rows(table, places).equals(table.take(places))
