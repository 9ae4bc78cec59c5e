"""The manual's examples run, its options exist, and its tables follow the code."""

import ast
import re
import shlex
import shutil
from pathlib import Path

import pytest

from dampwing.cli.main import build_parser, main
from dampwing.inference.contents import UNCODED
from dampwing.inference.redshift import LINES
from dampwing.population import model
from dampwing.population.stack import observed_profile
from data_manifest import datasets
from tests.quasars import make_mock, write_text_spectrum

ROOT = Path(__file__).parent.parent
DOCS, STORED = ROOT / "docs", ROOT / "tests" / "stored"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md")), *sorted(DOCS.glob("evidence/*.md"))]
ON_REAL_DATA = DOCS / "sample-paper.md"
# Elsewhere, commands take minutes or need the reader's own files: they are only parsed.
COMMANDS_RUN_ON = {"fitting.md", "training.md", "tutorial.md"}


def blocks(page, languages):
    return re.findall(rf"^```(?:{languages})\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def commands(page, languages):
    lines = "".join(blocks(page, languages)).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("dampwing ")]


def run_python(page):
    namespace = {}
    for block in blocks(page, "python"):
        assert not re.search(r"(from|import) dampwing\.", block), "use only the public API"
        exec(block, namespace)
    return namespace


def rows(page, heading):
    """The cells of the tables under a heading, without their headers."""
    section = (DOCS / page).read_text("utf-8").partition(f"\n## {heading}")[2].partition("\n## ")[0]
    lines = re.findall(r"^\|(?! ---)(.*)\|$(?!\n\| ---)", section, re.M)
    return [[cell.strip() for cell in line.split("|")] for line in lines]


@pytest.fixture
def readers_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_text_spectrum("quasar.txt", make_mock())
    Path("history").mkdir()
    shutil.copy(STORED / "population_3.h5", "history/population.h5")


@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page != ON_REAL_DATA],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_examples(page, readers_folder, monkeypatch, capsys):
    for name, fewer in (("POOL", 1), ("SURVEYS", 2)):  # the same steps, on fewer mocks
        monkeypatch.setattr(f"dampwing.population.forecast.{name}", fewer)
    for arguments in commands(page, "sh|text"):
        build_parser().parse_args(arguments)
    if page.name in COMMANDS_RUN_ON:
        statuses = [main(arguments) for arguments in commands(page, "sh")]
        assert set(statuses) == {0}
    run_python(page)
    if page.name == "tutorial.md":
        assert "warning" not in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore:.* rows failed")
def test_the_real_catalogue_gives_a_papers_table_figures_and_errors(data_dir, readers_folder):
    (public := Path(".cache/data")).mkdir(parents=True)
    shutil.copy(datasets.HERE / "quasars.csv", public)
    for folder in filter(Path.is_dir, data_dir.iterdir()):
        (public / folder.name).symlink_to(folder)
    found = run_python(ON_REAL_DATA)
    assert all(Path(name).stat().st_size > 1000 for name in ("history.pdf", "sample.pdf"))
    assert Path("z6/results.tex").read_text().count("SDSSJ") > 5
    assert "SDSSJ1335+3533" in found["lifetimes"]["name"][:5]
    assert "without likely DLAs" in found["budget"]["name"]
    assert observed_profile(found["fits"]["PSOJ007+04"]) is None


def test_the_example_of_an_optical_depth_agrees_with_ours(readers_folder):
    tau = run_python(DOCS / "populations.md")["tau"]
    ours = model.optical_depth(7.5, 2.0)  # in the paper's cosmology, not Planck's
    assert tau(lambda z: model.history(z, 7.5, 2.0)) == pytest.approx(ours, rel=0.03)


def codes_in(path):
    """Those given to Caution, or else kept as a dict's keys or passed as a parameter `code`."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))

    def passed_to(name, place):
        calls = (n for n in nodes if isinstance(n, ast.Call) and ast.unparse(n.func) == name)
        return [call.args[place] for call in calls]

    def literal(given):
        return {node.value for node in given if isinstance(node, ast.Constant)}

    given = passed_to("Caution", 0)
    if not any(isinstance(node, ast.Name) for node in given):
        return literal(given)
    indirect = [n.slice for n in nodes if isinstance(n, ast.Subscript) and type(n.ctx) is ast.Store]
    for function in (node for node in nodes if isinstance(node, ast.FunctionDef)):
        if "code" in (names := [argument.arg for argument in function.args.args]):
            indirect += passed_to(function.name, names.index("code"))
    assert literal(indirect), f"the codes of {path.name} cannot be found"
    return literal(given) | literal(indirect)


def test_the_table_of_flags_has_every_code_once_and_no_other():
    listed = [code for row in rows("results.md", "Flags") for code in re.findall(r"\w+", row[0])]
    codes = {code for path in (ROOT / "src").rglob("*.py") for code in codes_in(path)}
    assert sorted(listed) == sorted(codes | {UNCODED})


def test_every_stored_format_is_listed():
    listed = {
        f"{kind.split('`')[1].replace(' ', '_')}_{version}"
        for kind, versions, _ in rows("conventions.md", "Stored files")
        for version in versions.split(", ")
    }
    assert listed == {path.stem for path in STORED.glob("*_[0-9]*")}


def test_the_offsets_of_the_lines_are_those_applied():
    table = rows("before-you-publish.md", "Give the best redshift")
    listed = {line.strip("`"): (float(shift), float(scatter)) for line, shift, scatter in table}
    assert listed == {line: numbers[1:] for line, numbers in LINES.items()}
