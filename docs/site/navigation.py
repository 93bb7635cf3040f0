"""Takes the site's menu from the lists in docs/index.md, so that no page needs a directive."""

import posixpath
import re
import shutil
from pathlib import Path


def toctree(entries, caption=None):
    """Return a hidden table of contents in MyST."""
    options = [":hidden:", *([f":caption: {caption}"] if caption else [])]
    return "\n".join(["", "```{toctree}", *options, "", *entries, "```", ""])


def add_menu(app, name, source):
    """Hang each section of the contents from the front page."""
    if name != app.config.root_doc:
        return
    contents = Path(app.srcdir, "docs", "index.md")
    app.env.note_dependency(contents)
    source[0] += toctree(["docs/index"])
    for section in contents.read_text("utf-8").split("\n## ")[1:]:
        links = re.findall(r"^- \[(.+?)\]\((.+?)\)", section, re.M)
        entries = [f"{title} <{posixpath.normpath(f'docs/{path}')}>" for title, path in links]
        source[0] += toctree(entries, section.partition("\n")[0])


def add_index(app, error):
    """Make the front page the one that a server shows for the site's folder."""
    if error is None and app.builder.format == "html":
        shutil.copy(app.outdir / f"{app.config.root_doc}.html", app.outdir / "index.html")


def setup(app):
    """Register with Sphinx."""
    app.connect("source-read", add_menu)
    app.connect("build-finished", add_index)
