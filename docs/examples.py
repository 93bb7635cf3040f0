"""The manual's examples: find them, run them, and renew the output and pictures that they show.

    python -m docs.examples [PAGE ...]

A ``text`` block that directly follows an example is that example's output. A picture that an
example saves is the one of that name in docs/images.
"""

import contextlib
import io
import re
import shlex
import shutil
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
from PIL import Image

from bayescop._cli.main import main

ROOT = Path(__file__).resolve().parents[1]
PAGES = [*sorted(ROOT.glob("[A-Z]*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
# The how-to pages start from these files, which the tutorial makes.
TUTORIAL_FILES = ("prices.csv", "fit.nc")

_BLOCK = r"^```{}\n((?:(?!^```).)*)^```\n"
_EXAMPLE = re.compile(
    _BLOCK.format("(python|sh)") + "(?:\n" + _BLOCK.format("text") + ")?", re.M | re.S
)


def blocks(page, *languages):
    """Return the contents of a page's fenced blocks in these languages."""
    pattern = _BLOCK.format(f"(?:{'|'.join(languages)})")
    return re.findall(pattern, page.read_text("utf-8"), re.M | re.S)


def commands(script):
    """Return the arguments of each call of bayescop in some lines of shell."""
    calls = re.findall(r"(?:^|[ /])bayescop (.*)", script.replace("\\\n", " "), re.M)
    return [shlex.split(call, comments=True) for call in calls]


def run(page, folder):
    """Run a page's Python in a folder. Return the names it defines and what each block prints."""
    names, printed = {"__name__": "__main__"}, []
    wide = pd.option_context("display.width", 100, "display.max_columns", 20)
    with contextlib.chdir(folder), wide, plt.rc_context({"backend": "agg", "savefig.dpi": 100}):
        for block in blocks(page, "python"):
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(compile(block, page.name, "exec"), names)
            printed.append(output.getvalue())
            plt.close("all")
    return names, printed


def renew(page, folder):
    """Rewrite a page with the output that its examples give now."""
    printed = iter(run(page, folder)[1])

    def renewed(example):
        language, code, shown = example.groups()
        output = next(printed) if language == "python" else None
        if shown is None:
            return example[0]
        if output is None:
            output = _excerpt(commands(code)[0], shown, folder)
        lines = "".join(f"{line.rstrip()}\n" for line in output.strip("\n").splitlines())
        return f"```{language}\n{code}```\n\n```text\n{lines}```\n"

    page.write_text(_EXAMPLE.sub(renewed, page.read_text("utf-8")), "utf-8")
    for path in folder.glob("*.png"):
        with Image.open(path) as picture:  # a palette makes it a third of the size
            picture.convert("RGB").quantize(128).save(ROOT / "docs" / "images" / path.name)
        path.unlink()


def _excerpt(arguments, shown, folder):
    """Run a command, and keep the paragraphs that start with the same word as one now shown."""
    with contextlib.chdir(folder), contextlib.redirect_stdout(io.StringIO()) as output:
        if status := main(arguments):
            sys.exit(status)
    starts = {each.split()[0] for each in shown.split("\n\n")}
    paragraphs = output.getvalue().strip().split("\n\n")
    return "\n\n".join(each for each in paragraphs if each.split()[0] in starts)


if __name__ == "__main__":
    chosen = [Path(each).resolve() for each in sys.argv[1:]]
    kept = ROOT / "build" / "tutorial"
    kept.mkdir(parents=True, exist_ok=True)
    chosen = chosen or [page for page in PAGES if blocks(page, "text")]
    if TUTORIAL in chosen or not all((kept / name).exists() for name in TUTORIAL_FILES):
        renew(TUTORIAL, kept)
    for page in chosen:
        if page != TUTORIAL:
            with tempfile.TemporaryDirectory() as folder:
                for name in TUTORIAL_FILES:
                    shutil.copy(kept / name, folder)
                renew(page, Path(folder))
