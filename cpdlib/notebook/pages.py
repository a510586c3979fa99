"""Turn notebooks into HTML pages that need no network and no scripts. Formulas become MathML."""

import base64
import copy
import html
import logging
import re
import sys
import threading
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from nbconvert import HTMLExporter
from nbconvert.filters.markdown_mistune import markdown2html_mistune
from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from cpdlib.notebook import templating
from cpdlib.notebook.scorecard import ledgers_of

WIDGET = "application/vnd.jupyter.widget-view+json"
_EXPORTING = threading.Lock()  # threads share the cached exporters
_NO_ALT_TEXT = "No description has been provided for this image"  # nbconvert ignores a figure's own
_FORMULA = re.compile(r"\$\$(.+?)\$\$|\$(.+?)\$", re.DOTALL)


def index_page(notebooks: Mapping[str, NotebookNode], figures: Path) -> str:
    """Build the front page of `cpdlib reproduce`, with a card for each notebook.

    A notebook's metadata may name its `picture`, and give a `finding` if it computes none.
    """
    ledgers = ledgers_of(notebooks)
    cards = []
    for name in sorted(notebooks, key=lambda name: name != "start_here"):
        about = notebooks[name].metadata.get("cpdlib", {})
        pictures = sorted((figures / name).glob(f"{about.get('picture', '*')}.png"))
        ledger = ledgers.get(name, {})
        if ledger.get("note"):  # the picture may be of other data than the title names
            pictures = []
        card = {
            "name": name,
            "title": notebooks[name].cells[0].source.partition("\n")[0].lstrip("# "),
            "finding": ledger.get("opening") or about.get("finding", ""),
            "png": base64.b64encode(pictures[0].read_bytes()).decode() if pictures else "",
        }
        cards.append(card)
    return templating.fill("cpdlib.notebook", "reproduce_index.html", cards=cards)


def scorecard_page(markdown: str) -> str:
    """Build the scorecard's page from its Markdown."""
    body = markdown2html_mistune(markdown)
    return templating.fill("cpdlib.notebook", "scorecard.html", body=body)


def notebook_page(notebook: NotebookNode, title: str) -> str:
    """Build a notebook's page, with a link to the index at its top and at its end."""
    formulas: list[str] = []

    def set_aside(match: re.Match[str]) -> str:
        """Replace a formula with a placeholder, which the Markdown parser leaves alone."""
        formulas.append(mathml(match[1] or match[2], display=bool(match[1])))
        return f"FORMULA{len(formulas) - 1}END"

    notebook = copy.deepcopy(notebook)
    describe_figures(notebook)
    for cell in notebook.cells:
        for output in cell.get("outputs", []):  # a widget needs scripts, so its text is shown
            output.get("data", {}).pop(WIDGET, None)
        if cell.cell_type == "markdown":
            cell.source = _relink(_FORMULA.sub(set_aside, cell.source))
    notebook.cells = [part for cell in notebook.cells for part in _fold_hidden_code(cell)]
    page = to_html(notebook, title)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    texts = (o.metadata["image/png"]["alt"] for o in outputs if "image/png" in o.get("data", {}))
    page = re.sub(_NO_ALT_TEXT, lambda _: html.escape(next(texts)), page)
    page = re.sub(r"<script\b.*?</script>", "", page, flags=re.DOTALL)
    page = re.sub(r"FORMULA(\d+)END", lambda match: formulas[int(match[1])], page)
    page = page.replace("</head>", _part("style") + "</head>", 1)
    return _add_back_links(page)


def describe_figures(notebook: NotebookNode) -> None:
    """Give each figure that has no alternative text one that names its section."""
    heading = ""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            heading = [heading, *re.findall("^#+ (.*)", cell.source, re.MULTILINE)][-1]
        for output in cell.get("outputs", []):
            if "image/png" in output.get("data", {}):
                about = output.metadata.setdefault("image/png", {})
                about.setdefault("alt", f"A figure for: {heading}")


def mathml(tex: str, display: bool) -> str:
    r"""Convert a LaTeX formula to MathML. A displayed formula shows the number in its \tag."""
    tex, _, number = tex.partition(r"\tag{")
    tex = re.sub(r"\\log(?![a-z])", r"\\,\\log\\,", tex)  # MathML sets no space around a function
    tex = re.sub(r"\\[Bb]ig(?=\\[{}])", "", tex)  # the converter cannot size a brace
    formula: str = convert(tex, display="block" if display else "inline")
    if not display:
        return formula
    return _part("displayed_formula", formula, number.strip().rstrip("}"))


def to_html(notebook: NotebookNode, title: str = "", **options: Any) -> str:
    """Export a notebook with nbconvert. `options` are those of its HTMLExporter."""
    with _EXPORTING:
        exporter = _exporter(**options)
        page: str = exporter.from_notebook_node(notebook, {"metadata": {"name": title}})[0]
    return page


@cache  # its templates take longer to compile than a report to run
def _exporter(**options: Any) -> HTMLExporter:
    """Create an exporter that uses nbconvert's installed templates.

    By default it would prefer any that it found in the working folder.
    """
    logging.getLogger("traitlets").setLevel(logging.ERROR)  # it warns of images without alt text
    installed = Path(sys.prefix, "share", "jupyter", "nbconvert", "templates")
    return HTMLExporter(extra_template_basedirs=[str(installed)], **options)


def _part(macro: str, *arguments: str) -> str:
    """Return the HTML of a macro in templates/notebook_parts.html."""
    parts = templating.environment("cpdlib.notebook").get_template("notebook_parts.html").module
    return str(getattr(parts, macro)(*arguments))


def _relink(markdown: str) -> str:
    """Point links to the reproduced notebooks at their pages, and unlink what has no page."""
    markdown = re.sub(r"\[([^]]*)\]\([^)]*(\.md|your_data|exercises/)[^)]*\)", r"\1", markdown)
    return re.sub(r"\]\((?:papers/|\.\./)?(\w+)\.ipynb", r"](\1.html", markdown)


def _fold_hidden_code(cell: NotebookNode) -> list[NotebookNode]:
    """Fold the code of a cell that JupyterLab would show collapsed. Its output stays visible."""
    if not cell.metadata.get("jupyter", {}).get("source_hidden"):
        return [cell]
    cell.metadata["transient"] = {"remove_source": True}
    return [new_markdown_cell(_part("folded_code", cell.source)), cell]


def _add_back_links(page: str) -> str:
    """Insert a link to the index at the start and at the end of a page's body."""
    link = _part("back_link")
    body_tag = page.index("<body", page.index("</head>"))
    start = page.index(">", body_tag) + 1
    end = page.rindex("</body>")
    return page[:start] + link + page[start:end] + link + page[end:]
