"""Notebooks and Markdown as pages that need no network: formulas become MathML."""

import copy
import logging
import re
import sys
import threading
from functools import cache
from html import escape
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import markdown2html_mistune
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from cpdlib._core import markup

WIDGET = "application/vnd.jupyter.widget-view+json"
_EXPORTING = threading.Lock()
_FORMULA = re.compile(r"\$\$(.+?)\$\$|\$(.+?)\$", re.DOTALL)
_STYLE = """<style>
body.jp-Notebook { max-width: 70rem; margin: auto; }
.formula { display: flex; align-items: center; gap: 1em; overflow-x: auto; padding: .3em 0; }
.formula math { flex: 1; } math { font-size: 1.1em; }
</style>"""


def mathml(tex: str, display: bool) -> str:
    tex, _, number = tex.partition(r"\tag{")
    tex = re.sub(r"\\log(?![a-z])", r"\\,\\log\\,", tex)  # MathML sets no space around a function
    tex = re.sub(r"\\[Bb]ig(?=\\[{}])", "", tex)  # the converter cannot size a brace
    formula: str = convert(tex, display="block" if display else "inline")
    label = f"<span>({escape(number.strip().rstrip('}'))})</span>" if number else ""
    return f'<span class="formula">{formula}{label}</span>' if display else formula


def to_html(notebook: NotebookNode, title: str = "", **options: Any) -> str:
    with _EXPORTING:
        exporter = _exporter(**options)
        page: str = exporter.from_notebook_node(notebook, {"metadata": {"name": title}})[0]
    return page


@cache  # its templates take longer to compile than a report to run
def _exporter(**options: Any) -> HTMLExporter:
    """With nbconvert's own templates, which it would otherwise seek in the working folder first."""
    logging.getLogger("traitlets").setLevel(logging.ERROR)  # it counts images without alt text
    installed = Path(sys.prefix, "share", "jupyter", "nbconvert", "templates")
    return HTMLExporter(extra_template_basedirs=[str(installed)], **options)


def notebook_page(notebook: NotebookNode, title: str) -> str:
    formulas: list[str] = []

    def hold(match: re.Match[str]) -> str:  # out of the way of the Markdown parser
        formulas.append(mathml(match[1] or match[2], display=bool(match[1])))
        return f"FORMULA{len(formulas) - 1}END"

    notebook = copy.deepcopy(notebook)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):  # a widget needs scripts, so its text stands in
            output.get("data", {}).pop(WIDGET, None)
        if cell.cell_type == "markdown":
            text = _FORMULA.sub(hold, cell.source)
            text = re.sub(r"\]\((?:papers/|\.\./)?(\w+)\.ipynb", r"](\1.html", text)
            cell.source = re.sub(r"\[([^]]*)\]\([^)]*\.md\)", r"\1", text)  # the docs are not here
    notebook.cells = [part for cell in notebook.cells for part in _folded(cell)]
    page = to_html(notebook, title)
    page = re.sub(r"<script\b.*?</script>", "", page, flags=re.DOTALL)
    page = re.sub(r"FORMULA(\d+)END", lambda match: formulas[int(match[1])], page)
    return page.replace("</head>", f"{_STYLE}</head>", 1)


def _folded(cell: NotebookNode) -> list[NotebookNode]:
    """Code that JupyterLab would show collapsed goes behind a label, and its output stays."""
    if not cell.metadata.get("jupyter", {}).get("source_hidden"):
        return [cell]
    code = escape(cell.source).replace("\n", "&#10;")  # an empty line would end the HTML block
    fold = f"<details><summary>Code</summary><pre>{code}</pre></details>"
    cell.metadata["transient"] = {"remove_source": True}
    return [new_markdown_cell(fold), cell]


def markdown_page(text: str, title: str) -> str:
    return markup.page(title, markup.Html(markdown2html_mistune(text)))
