"""Everything that the README, the manual and the examples show is run."""

import re
import runpy
import shlex
import sys
from pathlib import Path

import matplotlib
import pytest

from labelled_demog.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.name)


def blocks(path, language):
    return re.findall(rf"^```{language}\n(.*?)^```", path.read_text("utf-8"), re.DOTALL | re.M)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")


@each(PAGES)
def test_the_code_on_a_page_runs_and_its_links_lead_somewhere(path):
    names = {}
    for block in blocks(path, "python"):
        exec(block, names)
    for block in blocks(path, "csv"):
        Path("frog.csv").write_text(block)
    for line in "".join(blocks(path, "console")).splitlines():
        assert main(shlex.split(line)[2:]) == 0
    for target in re.findall(r"\]\((?!http)([^)#]+)", path.read_text("utf-8")):
        assert (path.parent / target).exists(), target


@each(sorted(ROOT.glob("examples/*.py")))
def test_an_example_prints_and_draws(path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(path)])
    runpy.run_path(str(path), run_name="__main__")
    assert capsys.readouterr().out
    assert list(Path("figures").glob("*.png"))


@each(sorted(ROOT.glob("examples/notebooks/*.ipynb")))
@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::ResourceWarning")
def test_a_notebook_is_stored_clean_and_runs_without_warnings(path):
    import nbclient
    import nbformat

    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)
    nbclient.execute(notebook, timeout=120)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [output.text for output in outputs if output.get("name") == "stderr"]
