"""What goes stale and when, what the command redoes, and what the manual then says."""

import importlib
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from recording import Stale, cache, code, discovery, places
from recording.__main__ import main

HELPER = """
FACTOR = 2
ROWS = {"J1342, sky": 1, "J1342, paper": 2}

def scale(value):
    "Says what it does."
    return FACTOR * value * ROWS["J1342, sky"] * len(f"{1.04:.1f}") // 3
"""
MODULE = """
from pathlib import Path
from recording import Behaviour, File, Record, cached
from study.helper import scale

ROOT = Path(__file__).parent.parent
MODEL = File(ROOT / "model.h5")

def note(word):
    with (ROOT / "log").open("a") as log:
        log.write(word + " ")

@cached(MODEL)
def step(number):
    if (ROOT / f"kill_{number}").exists():
        raise KeyboardInterrupt
    note(f"step_{number}")
    return scale(number)

def measure():
    return {"total": step(1) + step(2)}

def table(numbers):
    return f"total {numbers['total']}"

PROBE = Behaviour("physics", lambda: [float((ROOT / "physics").read_text())])
RECORD = Record(measure, (MODEL, (PROBE,)), table)
"""
OTHER = """
from pathlib import Path
from recording import Record

def measure():
    with (Path(__file__).parent.parent / "log").open("a") as log:
        log.write("other ")
    return {"third": 1 / 3}

RECORD = Record(measure, table=lambda numbers: str(numbers["third"]))
"""


class Project:
    def __init__(self, root):
        self.root = root
        (root / "study").mkdir()
        files = {"study/helper.py": HELPER, "study/first.py": MODULE, "study/other.py": OTHER}
        files |= {"model.h5": "a", "unused.h5": "a", "physics": "0.5", "log": ""}
        files["README.md"] = "before\n<!-- recorded: other -->\n<!-- end -->\nafter<!-- end -->"
        for name, text in files.items():
            (root / name).write_text(text)

    def forget(self):
        """As a new process would."""
        importlib.invalidate_caches()
        for name in [name for name in sys.modules if name.partition(".")[0] == "study"]:
            del sys.modules[name]

    def read(self, name):
        return (self.root / name).read_text()

    def edit(self, name, old, new):
        assert old in self.read(name)
        (self.root / name).write_text(self.read(name).replace(old, new))

    def run(self, *arguments, status=0):
        """The work that the command did."""
        self.forget()
        (self.root / "log").write_text("")
        assert main(arguments, self.root) == status
        return sorted(self.read("log").split())

    def record(self):
        self.forget()
        return discovery.records(self.root, ["first"])[0]


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(cache, "CACHE", tmp_path / "cache")
    for module in (code, discovery, places):
        monkeypatch.setattr(module, "MEASURING", ("study",))
    made = Project(tmp_path)
    assert made.run() == ["other", "step_1", "step_2"]
    yield made
    made.forget()


def test_results_are_stored_and_shown(project):
    assert project.record().load() == {"total": 6}
    assert project.read("docs/generated/first.md") == "total 6\n"
    assert project.read("README.md") == (
        "before\n<!-- recorded: other -->\n0.33333\n<!-- end -->\nafter<!-- end -->"
    )


@pytest.mark.parametrize(
    "edit",
    [
        ("unused.h5", "a", "b"),
        ("physics", "0.5", "0.50001"),
        ("study/helper.py", "FACTOR = 2", "FACTOR = (2)  # a comment"),
        ("study/helper.py", "Says what it does.", "Says more."),
    ],
)
def test_what_moves_no_number_leaves_a_result_current(project, edit):
    project.edit(*edit)
    assert project.record().why_stale() == ""
    assert project.run() == []


@pytest.mark.parametrize(
    ("edit", "cause", "work"),
    [
        (("model.h5", "a", "bb"), "model.h5", ["step_1", "step_2"]),
        (("physics", "0.5", "0.51"), "physics", []),
        (("study/helper.py", "FACTOR = 2", "FACTOR = 3"), "measuring code", ["step_1", "step_2"]),
        (("study/first.py", "step(2)", "step(3)"), "measuring code", ["step_1", "step_3"]),
    ],
)
def test_a_change_is_named_marked_and_redone_alone(project, capsys, edit, cause, work):
    project.edit(*edit)
    with pytest.raises(Stale, match=cause):
        project.record().load()
    assert project.run("--list") == project.run("--tables") == []
    assert f"s  changed: {cause}\n1 of 2 to redo" in capsys.readouterr().out
    assert project.read("docs/generated/first.md").startswith("> **Stale:**")
    assert "Stale" not in project.read("README.md")
    assert project.run() == work
    assert project.read("docs/generated/first.md") == f"total {project.record().load()['total']}\n"


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('ROWS["J1342, sky"]', 'ROWS["J1342, paper"]'),
        ("{1.04:.1f}", "{1.04:.2f}"),
        ("def scale", 'ROWS["J1342, sky"] += 1\ndef scale'),
        ("def scale", "@staticmethod\ndef scale"),
        ("FACTOR = 2", "from math import pi as FACTOR"),
    ],
)
def test_any_edit_to_the_code_shows(project, old, new):
    project.edit("study/helper.py", old, new)
    assert project.record().why_stale() == "changed: measuring code"


@pytest.mark.parametrize(
    "line", ["import study.deep", "from study import deep", "from .deep import DEPTH"]
)
def test_every_form_of_import_is_followed(project, line):
    (project.root / "study/deep.py").write_text("DEPTH = 1")
    project.edit("study/helper.py", "FACTOR = 2", f"{line}\nFACTOR = 2")
    project.run()
    project.edit("study/deep.py", "1", "2")
    assert project.record().why_stale() == "changed: measuring code"


def test_a_killed_run_is_marked_stale_and_resumes(project):
    project.edit("model.h5", "a", "bb")
    (project.root / "kill_2").touch()
    with pytest.raises(KeyboardInterrupt):
        project.run()
    assert "Stale" in project.read("docs/generated/first.md")
    (project.root / "kill_2").unlink()
    assert project.run() == ["step_2"]


def test_one_failure_does_not_stop_the_rest(project):
    project.edit("study/first.py", "step(1) + step(2)", "1 / 0")
    assert project.run("--force", status=1) == ["other"]


def test_old_numbers_of_another_shape_are_not_shown(project):
    project.edit("study/first.py", "total", "sum")
    project.run("--tables")
    assert project.read("docs/generated/first.md").startswith("> **Not measured**")


def test_accepting_an_edit_does_not_accept_a_new_model(project):
    project.edit("study/first.py", "step(1) + step(2)", "step(2) + step(1)")
    project.edit("model.h5", "a", "bb")
    assert project.run("--accept", "first") == []
    assert project.record().why_stale() == "changed: model.h5"


def test_a_subjects_record_is_named_after_its_folder_and_stored_in_it(project):
    (project.root / "study" / "sky").mkdir()
    (project.root / "study/sky/other.py").write_text(OTHER.replace("parent.parent", "parents[2]"))
    assert project.run("study/sky") == project.run("--force", "sky.other") == ["other"]
    assert "third" in project.read("study/sky/results/other.json")
    assert project.read("docs/generated/sky.other.md") == "0.33333\n"


def test_what_another_process_is_measuring_is_passed_over(project):
    with cache.lock("record-first"):
        project.edit("model.h5", "a", "bb")
        assert project.run("--force") == ["other"]
    assert project.run() == ["step_1", "step_2"]


def test_a_step_that_two_want_at_once_is_made_once(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "CACHE", tmp_path)
    made = []

    @cache.cached()
    def step():
        made.append("step")
        time.sleep(0.2)
        return 7

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda _: step(), range(2))) == [7, 7]
    assert made == ["step"]


def test_an_unknown_name_is_refused(project, capsys):
    assert project.run("frist", status=2) == []
    assert "there are first, other" in capsys.readouterr().err
