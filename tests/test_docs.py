"""The README and the manual: their examples run, and their links lead somewhere."""

import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest

import bayescop as bc

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), flags=re.M | re.S)


def pages(chosen):
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.stem)


@pages([page for page in PAGES if blocks(page, "python")])
@pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")
def test_the_examples_run(page, tmp_path, monkeypatch):
    matplotlib.use("agg")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    for block in blocks(page, "python"):
        exec(compile(block, page.name, "exec"), names)
    assert len(names) > 2


def test_the_example_specification_is_valid():
    (text,) = blocks(ROOT / "docs" / "fitting.md", "toml")
    assert bc.Model.from_toml(text).priors["copula_nu"] == 8


@pages(PAGES)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pages(PAGES)
def test_links_lead_to_headings(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#([^)]+)", page.read_text("utf-8")):
        text = (page.parent / target if target else page).read_text("utf-8").lower()
        headings = re.findall(r"^#+ (.+)", text, flags=re.M)
        assert anchor in [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pages([*PAGES, *sorted((ROOT / "notebooks").glob("*.ipynb"))])
def test_internal_paths_exist(page):
    paths = re.findall(r"`(?:bayescop/)?(_[a-z]+/[\w/]*(?:\.py)?)`", page.read_text("utf-8"))
    assert [path for path in paths if not (ROOT / "bayescop" / path).exists()] == []


def test_the_tracers_example_gives_the_garch_likelihood_and_its_gradient():
    names = {}
    exec(blocks(ROOT / "docs" / "architecture.md", "python")[0], names)

    def plain(omega, alpha, beta):
        h, total = 1.0, 0.0
        for y in names["y"][0]:
            total, h = total - (np.log(h) + y**2 / h) / 2, omega + alpha * y**2 + beta * h
        return total

    point = np.array([0.1, 0.1, 0.8])
    slopes = [plain(*(point + 1e-20j * step)).imag / 1e-20 for step in np.eye(3)]
    assert names["value"] == pytest.approx(plain(*point), rel=1e-12)
    assert names["gradient"] == pytest.approx(slopes, rel=1e-10)


def test_the_readme_lists_every_page_and_the_reference_every_name():
    readme, reference = (path.read_text("utf-8") for path in (PAGES[0], ROOT / "docs" / "api.md"))
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [name for name in bc.__all__ if not re.search(rf"`{name}\b", reference)] == []
