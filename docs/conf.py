"""Sphinx's settings for `make book`. Its source is the repository, so links hold as they are."""

import re
from typing import Any
from urllib.parse import unquote

import nbformat
from docutils import nodes
from myst_parser.mdit_to_docutils.base import default_slugify
from sphinx.application import Sphinx

from cpdlib import __version__
from cpdlib.notebook import pages, running

project = html_title = "cpdlib"
release = __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx_external_toc"]
external_toc_path = "docs/toc.yml"
include_patterns = ["README.md", "data/README.md", "docs/*.md", "notebooks/**"]
exclude_patterns = ["notebooks/report.ipynb", "notebooks/exercises/source", "**/.ipynb_checkpoints"]
exclude_patterns += [".*", "build"]

nb_execution_mode = "off"
nb_merge_streams = True
nb_code_prompt_show, nb_code_prompt_hide = "Code", "Hide the code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # or --full would get a dash
default_role = "code"
autodoc_typehints = "none"
autodoc_preserve_defaults = True

html_theme = "furo"
html_theme_options: dict[str, Any] = {"top_of_page_buttons": []}
html_static_path = ["book.css"]
html_css_files = ["book.css"]
html_copy_source = html_show_copyright = False
html_math_renderer = "mathml"


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
    app.connect("source-read", _adapt)


def _write_formula(writer: Any, node: nodes.Element) -> None:
    """As MathML, which a browser draws with no script and no network."""
    writer.body.append(pages.mathml(node.astext(), display=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def _adapt(app: Sphinx, name: str, source: list[str]) -> None:
    path = app.env.doc2path(name)
    if path.suffix == ".ipynb":
        source[0] = _notebook(source[0], path.name)
    else:  # Jupyter and MyST spell the anchor of a heading differently
        source[0] = re.sub(
            r"(?<=\.ipynb#)[^)]*", lambda m: default_slugify(unquote(m[0])), source[0]
        )


def _notebook(text: str, file_name: str) -> str:
    """With a link to its file, and its bookkeeping folded. The last cell repeats the opening."""
    notebook = nbformat.reads(text, as_version=4)
    notebook.cells[0].source += f"\n\n{{download}}`Download this notebook <{file_name}>`"
    notebook.cells = [c for c in notebook.cells if c not in running.tagged(notebook, "ledger")]
    for cell in notebook.cells:
        if cell.metadata.get("jupyter", {}).get("source_hidden"):
            cell.metadata["tags"] = ["hide-input"]
    return str(nbformat.writes(notebook))
