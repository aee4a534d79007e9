"""Every exported function and method class has an example in its docstring, and the example is true."""

import doctest
import inspect

import pytest

import densecut_spark as dc
from densecut_spark.methods import METHODS

NAMES = [name for name in dc.__all__ if inspect.isfunction(getattr(dc, name))]
NAMES += [kind.__name__ for kind in METHODS.values()]


@pytest.mark.parametrize("name", NAMES)
def test_the_example_prints_what_it_says(name, request, tmp_path, monkeypatch):
    text = inspect.getdoc(getattr(dc, name))
    example = doctest.DocTestParser().get_doctest(text, {"dc": dc}, name, None, 0)
    assert any(line.want for line in example.examples), "there is no example with an output"
    if "dc.build(" in text:
        request.getfixturevalue("spark")
    monkeypatch.chdir(tmp_path)
    assert not doctest.DocTestRunner(verbose=False).run(example).failed
