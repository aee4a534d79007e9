"""What the manual points at exists: pages, headings, flags, exported names and benchmarks."""

import re

import pytest
from manual.pages import DOCS

import densecut_spark as dc
from densecut_spark.cli.main import COMMANDS, command
from densecut_spark.settings import flag

ROOT = DOCS.parent
MANUAL = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
OF_OTHER_PROGRAMS = {
    *("--archives", "--files", "--load-spark-defaults", "--properties-file", "--py-files"),  # spark-submit
    *("--data", "--make", "--beside", "--edges", "--only"),  # the benchmarks
    *("--glob", "--no-deps"),  # hadoop and pip
}


def each_of(pages):
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.S | re.M)


def anchors(page):
    """As GitHub makes them."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def flags_of(name):
    fields = command(name).fields
    switches = {flag(f"no_{key}") for key, field in fields.items() if bool in field.forms}
    return {*map(flag, fields), *switches, "--config", "--help", "--json"}


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--[a-z][a-z0-9-]*", text))


@each_of([*MANUAL, ROOT / "CHANGELOG.md"])
def test_relative_links_resolve(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@each_of(MANUAL)
def test_flags_exist(page):
    text = page.read_text("utf-8").replace("\\\n", " ")
    assert not flags_in(text) - OF_OTHER_PROGRAMS.union(*map(flags_of, COMMANDS))
    for name, arguments in re.findall(rf"\bdensecut ({'|'.join(COMMANDS)}) ([^`\n]*)", text):
        assert not flags_in(arguments) - flags_of(name), f"densecut {name} {arguments}"


@each_of(MANUAL)
def test_python_names_and_benchmarks_exist(page):
    text = page.read_text("utf-8")
    assert not set(re.findall(r"\bdc\.(\w+)", text)) - set(dc.__all__)
    for name in re.findall(r"-m benchmarks\.(\w+)", text):
        assert (ROOT / "benchmarks" / f"{name}.py").exists(), name


def test_the_readme_leads_to_every_page():
    linked = set(re.findall(r"\]\(docs/([\w-]+\.md)", prose(ROOT / "README.md")))
    assert linked == {page.name for page in DOCS.glob("*.md")}
