"""Configure Sphinx for `make book`. Its source is the repository, so links hold as they are."""

import re
from typing import Any
from urllib.parse import unquote

import nbformat
from docutils import nodes
from myst_parser.mdit_to_docutils.base import default_slugify
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.nodes import make_refnode

from cpdlib import __version__
from cpdlib.notebook import pages

project = html_title = "cpdlib"
release = __version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "numpydoc", "sphinx_external_toc"]
external_toc_path = "docs/toc.yml"
include_patterns = ["README.md", "CHANGELOG.md", "data/README.md", "docs/*.md", "notebooks/**"]
exclude_patterns = ["notebooks/report.ipynb", "notebooks/exercises/source", "**/.ipynb_checkpoints"]
exclude_patterns += [".*", "build"]

nb_execution_mode = "off"
nb_merge_streams = True
nb_code_prompt_show, nb_code_prompt_hide = "Code", "Hide the code"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # or --full would get a dash
default_role = "py:obj"  # a name in backticks links to its entry in the reference, if it has one
autodoc_default_options = {"members": True, "member-order": "bysource"}
autodoc_typehints = "none"
autodoc_preserve_defaults = True
numpydoc_show_class_members = False  # autodoc lists them in full
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_theme_options: dict[str, Any] = {"top_of_page_buttons": []}
html_static_path = ["book.css"]
html_css_files = ["book.css"]
html_copy_source = html_show_copyright = False
html_math_renderer = "mathml"


def setup(app: Sphinx) -> None:
    """Register the formula writer and the hooks below."""
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))
    app.connect("source-read", _adapt)
    app.connect("doctree-read", _number_citations)
    app.connect("missing-reference", _link_short_name)


def _write_formula(writer: Any, node: nodes.Element) -> None:
    """Write a formula as MathML, which a browser draws with no script and no network."""
    writer.body.append(pages.mathml(node.astext(), display=isinstance(node, nodes.math_block)))
    raise nodes.SkipNode


def _number_citations(app: Sphinx, doctree: nodes.document) -> None:
    """Show a citation as [1], without the prefix that numpydoc adds to make it unique.

    numpydoc removes that prefix itself only on pages written in reStructuredText.
    """
    for link in doctree.findall(pending_xref):
        if link.get("refdomain") == "citation":
            number = link["reftarget"].rpartition("-")[2]
            link[:] = [nodes.inline(text=f"[{number}]")]


def _link_short_name(
    app: Sphinx, env: BuildEnvironment, node: nodes.Element, text: nodes.Element
) -> nodes.reference | None:
    """Link a public function or a class that a docstring names without its module."""
    if node.get("refdomain") != "py":
        return None
    target = node["reftarget"]
    for name, entry in env.domains.python_domain.objects.items():
        is_class = entry.objtype == "class" and name.endswith(f".{target}")
        if is_class or name == f"cpdlib.{target}":
            return make_refnode(app.builder, node["refdoc"], entry.docname, entry.node_id, text)
    return None


def _adapt(app: Sphinx, name: str, source: list[str]) -> None:
    """Prepare a notebook or a Markdown page before Sphinx parses it."""
    path = app.env.doc2path(name)
    if path.suffix == ".ipynb":
        source[0] = _notebook(source[0], path.name)
    else:
        source[0] = _with_myst_anchors(source[0])


def _with_myst_anchors(text: str) -> str:
    """Respell the links to headings, whose anchors Jupyter and MyST form differently."""
    anchor = r"(?:(?<=\.ipynb#)|(?<=\]\(#))[^)]*"
    return re.sub(anchor, lambda match: default_slugify(unquote(match[0])), text)


def _notebook(text: str, file_name: str) -> str:
    """Add a download link, fold hidden code, and pass on each figure's alternative text."""
    notebook = nbformat.reads(text, as_version=4)
    notebook.cells[0].source += f"\n\n{{download}}`Download this notebook <{file_name}>`"
    pages.describe_figures(notebook)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _with_myst_anchors(cell.source)
        if cell.metadata.get("jupyter", {}).get("source_hidden"):
            cell.metadata["tags"] = ["hide-input"]
        about = [output.get("metadata", {}).get("image/png") for output in cell.get("outputs", [])]
        if texts := dict.fromkeys(each["alt"] for each in about if each):
            cell.metadata["mystnb"] = {"image": {"alt": "; ".join(texts)}}
    return str(nbformat.writes(notebook))
