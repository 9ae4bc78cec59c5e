"""Every task a person runs. `nox` alone is the referee's audit; `nox -l` lists the rest."""

import os
import shutil
import tempfile
from pathlib import Path

import nox

nox.options.sessions = ["tests", "figures", "validation"]
nox.options.default_venv_backend = "venv"

ROOT = Path(__file__).parent.resolve()
DOWNLOADS = ROOT / ".cache" / "data"
TORCH = "torch==2.13.0"


def install(session: nox.Session, extras: str) -> None:
    if "figures" in extras:
        session.install(TORCH)
    session.install("-e", f".[{extras}]")


def public_data(session: nox.Session) -> Path:
    """The folder that DAMPWING_DATA names; without it, a download."""
    folder = os.environ.get("DAMPWING_DATA")
    if not folder:
        session.run("python", "-m", "data_manifest.datasets", str(DOWNLOADS))
    session.env["DAMPWING_DATA"] = str(Path(folder or DOWNLOADS).resolve())
    return Path(session.env["DAMPWING_DATA"])


@nox.session
def tests(session: nox.Session) -> None:
    """The fast tests. Those on real data run if DAMPWING_DATA is set."""
    install(session, "test,figures")
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    session.run(
        "pytest", "-q", "-n", "auto", "--dist", "loadfile", *session.posargs, env=one_thread
    )


@nox.session
def lint(session: nox.Session) -> None:
    """Style, types, and the direction of imports."""
    install(session, "lint")
    session.run("ruff", "check")
    session.run("ruff", "format", "--check")
    session.run("mypy")
    session.run("lint-imports")


@nox.session
def figures(session: nox.Session) -> None:
    """The paper's figures and claims. Add `-- 06` for one module, `-- --quick` for a rough run."""
    install(session, "figures")
    public_data(session)
    session.run("python", "-m", "analysis", *session.posargs)


@nox.session
def validation(session: nox.Session) -> None:
    """Check the scientific claims, and that the manual quotes the measured numbers."""
    install(session, "test,figures")
    public_data(session)
    session.run("pytest", "-q", "validation", *session.posargs)


@nox.session
def measure(session: nox.Session) -> None:
    """Repeat a measurement in validation/, as in `nox -s measure -- coverage`."""
    if not session.posargs:
        session.error("name a module of validation/, as in: nox -s measure -- coverage")
    install(session, "test,figures")
    public_data(session)
    session.run("python", "-m", f"validation.{session.posargs[0]}", *session.posargs[1:])


@nox.session
def gallery(session: nox.Session) -> None:
    """Fit every real quasar, and redraw the manual's gallery."""
    session.install("-e", ".")
    public_data(session)
    session.run("python", "-m", "validation.gallery")
    session.run("python", "-m", "validation.manual")


@nox.session
def benchmark(session: nox.Session) -> None:
    """The default fit against the paper's method; or another module of benchmarks/ by name."""
    install(session, "test")
    public_data(session)
    name, *arguments = session.posargs or ["fit"]
    session.run("python", "-m", f"benchmarks.{name}", *arguments)


@nox.session
def data(session: nox.Session) -> None:
    """Download the public data that data_manifest/ lists."""
    session.install("-e", ".")
    session.run("python", "-m", "data_manifest.datasets", *(session.posargs or [str(DOWNLOADS)]))


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual into docs/_build; a warning fails."""
    install(session, "docs")
    session.run("sphinx-build", "-q", "-W", "--keep-going", "docs", "docs/_build")


@nox.session
def wheel(session: nox.Session) -> None:
    """Install from a wheel, then from the git URL, and use each outside the checkout."""
    with tempfile.TemporaryDirectory() as scratch:
        session.run("pip", "wheel", "-q", "--no-deps", "--wheel-dir", scratch, ".")
        (built,) = Path(scratch).glob("*.whl")
        session.install(str(built))
        exposures = sorted(str(path) for path in (public_data(session) / "j1342").glob("*.fits"))
        row = f"J1342,{'|'.join(exposures)},7.5413,-26.76"
        Path(scratch, "one.csv").write_text(f"name,files,z,abs_mag\n{row}\n", encoding="utf-8")
        for source in (str(built), f"git+{ROOT.as_uri()}"):
            session.install("--force-reinstall", "--no-deps", source)
            with session.chdir(scratch):
                session.run("python", "-I", "-c", NO_EXTRAS)
                session.run("dampwing", "demo", "--out", "out")
                session.run("dampwing", "fit", *exposures, "--z", "7.5413", "--abs-mag", "-26.76")
                session.run("dampwing", "fit", "--catalog", "one.csv", "--out", "out", "--no-plots")
                shutil.rmtree("out")


NO_EXTRAS = """
from importlib.util import find_spec
found = [name for name in ("torch", "py21cmfast", "dask") if find_spec(name)]
raise SystemExit(f"a plain install pulled in {found}" if found else 0)
"""
