"""Every recorded result is current, is tested, and is shown in the manual as it is stored."""

import re

import pytest

from recording import ROOT, Stale, discovery

RECORDS = discovery.records(ROOT)


@pytest.mark.parametrize("record", RECORDS, ids=lambda record: record.name)
def test_the_record_is_current(record, pytestconfig):
    try:
        record.load()
    except Stale as stale:
        verdict = pytest.skip if pytestconfig.getoption("--allow-stale") else pytest.fail
        verdict(str(stale))


@pytest.mark.parametrize(
    "record", discovery.records(ROOT, ["validation"]), ids=lambda record: record.name
)
def test_the_record_is_read_by_a_test_beside_it(record):
    folder, module = record.path.parent.parent, record.path.stem
    reads = rf"\b{module}\.RECORD\.load|\.{module} import [^=]*\bRECORD\b"
    assert any(re.search(reads, test.read_text("utf-8")) for test in folder.glob("test_*.py"))


def test_every_table_is_as_its_record_renders_it():
    pages = discovery.pages(ROOT, RECORDS)
    wrong = [
        f"{page.name} in {path.name}"
        for page in pages
        for path, text in page.files(ROOT).items()
        if not path.is_file() or path.read_text("utf-8") != text
    ]
    assert not wrong, "run: python -m recording --tables"


def test_no_table_is_left_without_a_record():
    names = {page.name for page in discovery.pages(ROOT, RECORDS)}
    shown = {path.stem for path in ROOT.glob("docs/generated/*.md")}
    for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]:
        shown |= set(re.findall(r"^<!-- recorded: (\S+) -->$", path.read_text("utf-8"), re.M))
    assert shown <= names
