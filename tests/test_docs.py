"""The manual: its examples run, its commands exist, its links lead somewhere, and it is short."""

import ast
import re
import shutil
from importlib.util import find_spec

import numpy as np
import pytest

import bayescop as bc
from bayescop._cli.main import _app
from bayescop._cli.models import BASELINES
from docs import examples
from docs.examples import PAGES, ROOT, TUTORIAL, blocks

MOST_WORDS = 28_000
# To save time, the tutorial backtests a month and not four years, and draws from fewer scenarios.
SHORTER = {
    "refit_every=250": 'refit_every=250, start="2018-11-28"',
    "loss_distribution(fit,": "loss_distribution(fit, paths=2**14,",
    'report("risk.html",': 'report("risk.html", paths=2**14,',
}

pytestmark = pytest.mark.filterwarnings("ignore::bayescop.ConvergenceWarning")


def text_of(page):
    return page.read_text("utf-8")


def pages(chosen):
    return pytest.mark.parametrize("page", chosen, ids=lambda page: str(page.relative_to(ROOT)))


def links(page):
    """List the file and the anchor of each link that stays in the repository."""
    prose = re.sub(r"^```.*?^```|`[^`\n]*`|\$[^$]*\$", "", text_of(page), flags=re.M | re.S)
    found = re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose)
    return [((page.parent / path).resolve() if path else page, anchor) for path, anchor in found]


def anchors(page):
    prose = re.sub(r"^```.*?^```", "", text_of(page), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.+)", prose.lower(), flags=re.M)
    return [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    folder, text = tmp_path_factory.mktemp("tutorial"), text_of(TUTORIAL)
    for full, short in SHORTER.items():
        assert text.count(full) == 1
        text = text.replace(full, short)
    (folder / "tutorial.md").write_text(text, "utf-8")
    names, _ = examples.run(folder / "tutorial.md", folder)
    return folder, names


def test_the_tutorial_gives_the_risk_that_it_shows(tutorial):
    folder, names = tutorial
    assert names["fit"].warnings == ()
    (shown,) = (block for block in blocks(TUTORIAL, "text") if "VaR_lower" in block)
    rows = [line.split() for line in shown.splitlines()[2:]]
    figures = np.array(rows, float)[:, 1:3]
    np.testing.assert_allclose(names["risk"][["VaR", "ES"]], figures, rtol=0.03)
    assert {path.name for path in folder.glob("*.html")} == {"risk.html", "backtest.html"}


@pages([page for page in PAGES if blocks(page, "python") and page != TUTORIAL])
def test_the_examples_run(page, tmp_path, request):
    if page.parent.name == "how-to":
        folder, _ = request.getfixturevalue("tutorial")
        for name in examples.TUTORIAL_FILES:
            shutil.copy(folder / name, tmp_path)
    names, _ = examples.run(page, tmp_path)
    assert len(names) > 2


def test_the_example_specification_is_valid():
    (text,) = blocks(ROOT / "docs" / "how-to" / "fit.md", "toml")
    assert bc.Model.from_toml(text).priors["copula_nu"] == 8


def test_the_tracers_example_gives_the_garch_likelihood_and_its_gradient():
    names = {}
    exec(blocks(ROOT / "docs" / "reference" / "architecture.md", "python")[0], names)

    def plain(omega, alpha, beta):
        h, total = 1.0, 0.0
        for y in names["y"][0]:
            total, h = total - (np.log(h) + y**2 / h) / 2, omega + alpha * y**2 + beta * h
        return total

    point = np.array([0.1, 0.1, 0.8])
    slopes = [plain(*(point + 1e-20j * step)).imag / 1e-20 for step in np.eye(3)]
    assert names["value"] == pytest.approx(plain(*point), rel=1e-12)
    assert names["gradient"] == pytest.approx(slopes, rel=1e-10)


@pages([page for page in PAGES if blocks(page, "sh", "bash", "console")])
def test_the_command_line_takes_the_shell_examples(page):
    known = _app().commands
    for name, *arguments in examples.commands("".join(blocks(page, "sh", "bash", "console"))):
        given = known[name].make_context(name, arguments).params
        models = given.get("model") or given.get("models") or ()
        for model in [models] if isinstance(models, str) else models:
            if not model.endswith(".toml") and model not in BASELINES:
                bc.Model.named(model.partition(":")[0])


@pages(PAGES)
def test_flags_targets_and_modules_exist(page):
    text, makefile = text_of(page), text_of(ROOT / "Makefile")
    flags = {
        flag
        for command in _app().commands.values()
        for each in command.params
        for flag in each.opts + each.secondary_opts
    }
    if page.parent != ROOT / "docs" or page.stem in ("tutorial", "troubleshooting", "choosing"):
        assert set(re.findall(r"`(--[a-z-]+)", text)) - {"--help"} <= flags  # not the benchmarks'
    for target in re.findall(r"(?:`|^)make ([a-z-]+)(?:`| +#|$)", text, flags=re.M):
        assert f"\n{target}:" in makefile
    for module in re.findall(r"python -m ([a-z_.]*[a-z])", text):
        assert find_spec(module)


def test_the_readme_shows_the_command_that_the_demo_runs():
    (demo,) = examples.commands(text_of(ROOT / "Makefile"))
    assert examples.commands(blocks(ROOT / "README.md", "sh")[0]) == [demo]


def test_the_warnings_are_quoted_as_the_code_words_them():
    messages = "\n".join(
        node.value
        for path in (ROOT / "bayescop").rglob("*.py")
        for node in ast.walk(ast.parse(text_of(path)))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
    )
    quoted = re.findall("“(.+?)”", text_of(ROOT / "docs" / "troubleshooting.md"))
    assert quoted
    assert [words for words in quoted if words not in messages] == []


@pages(PAGES)
def test_links_lead_to_files_and_headings(page):
    for target, anchor in links(page):
        assert target.exists()
        assert not anchor or anchor in anchors(target)


@pages([*PAGES, *sorted((ROOT / "notebooks").glob("*.ipynb"))])
def test_internal_paths_exist(page):
    paths = re.findall(r"`(?:bayescop/)?(_[a-z]+/[\w/]*(?:\.py)?)`", text_of(page))
    assert [path for path in paths if not (ROOT / "bayescop" / path).exists()] == []


def test_pages_that_the_code_and_the_notebooks_name_exist():
    folders = "bayescop", "benchmarks", "notebooks", "tests"
    sources = [path for each in folders for path in (ROOT / each).rglob("*.*py*")]
    texts = (text_of(path) for path in sources if path.suffix in (".py", ".ipynb"))
    named = {name for text in texts for name in re.findall(r"docs/[\w/-]+\.md", text)}
    assert [name for name in named if not (ROOT / name).exists()] == []


def test_the_contents_list_every_page_and_notebook():
    index = ROOT / "docs" / "index.md"
    everything = {*PAGES, *(ROOT / "notebooks").glob("*.ipynb")} - {index, ROOT / "README.md"}
    assert everything - {target for target, _ in links(index)} == set()


def test_every_picture_is_saved_by_an_example():
    code = "".join(block for page in PAGES for block in blocks(page, "python"))
    saved = set(re.findall(r'savefig\("(.+?)"\)', code))
    assert {path.name for path in (ROOT / "docs" / "images").iterdir()} == saved


def test_the_manual_is_short():
    assert sum(len(text_of(page).split()) for page in PAGES) <= MOST_WORDS
