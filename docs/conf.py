"""The manual as a site: `make docs`.

The source folder is the repository's root, so that the pages' relative links work here as they do
on a git host. What only a site needs is added by the two extensions in docs/site.
"""

import sys
from pathlib import Path

import bayescop

sys.path.insert(0, str(Path(__file__).parent / "site"))

project = "bayescop"
release = bayescop.__version__

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinxcontrib.mermaid",
    "api_pages",
    "navigation",
]
root_doc = "README"
include_patterns = ["*.md", "docs/**.md", "docs/**.rst", "notebooks/*.ipynb"]
exclude_patterns = [".*", "build", "dist"]

myst_enable_extensions = ["dollarmath"]
myst_fence_as_directive = ["mermaid"]
myst_heading_anchors = 4
nb_execution_mode = "off"
nb_render_markdown_format = "myst"  # for the tables and diagrams in the notebooks' outputs

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_preserve_defaults = True
add_module_names = False
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False  # or arguments that share a description would each repeat it
napoleon_use_rtype = False
python_maximum_signature_line_length = 400

html_theme = "furo"
html_title = f"bayescop {release}"
html_static_path = ["site/static"]
html_css_files = ["site.css"]
html_copy_source = False
html_show_copyright = False
