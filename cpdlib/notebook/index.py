"""The front page of a run of `cpdlib reproduce`, and the way back to it."""

import base64
from collections.abc import Mapping
from pathlib import Path

from nbformat import NotebookNode

from cpdlib._core import markup
from cpdlib._core.markup import Html, tag
from cpdlib.notebook.scorecard import ledgers_of

_BACK = '<nav style="margin: 1rem 0"><a href="index.html">← All notebooks</a></nav>'


def page(notebooks: Mapping[str, NotebookNode], figures: Path) -> str:
    """A notebook's metadata may name its `picture`, and give a `finding` if it computes none."""
    ledgers = ledgers_of(notebooks)
    scorecard = tag("a", "The scorecard", href="scorecard.html")
    parts = [tag("h1", "cpdlib"), tag("p", scorecard, " has every finding, with its cause.")]
    for name in sorted(notebooks, key=lambda name: name != "start_here"):
        about = notebooks[name].metadata.get("cpdlib", {})
        title = notebooks[name].cells[0].source.partition("\n")[0].lstrip("# ")
        finding = ledgers.get(name, {}).get("sentence") or about.get("finding", "")
        text = tag("div", tag("h3", tag("a", title, href=f"{name}.html")), tag("p", finding))
        pictures = sorted((figures / name).glob(f"{about.get('picture', '*')}.png"))
        picture = tag("a", _image(pictures[0], title), href=f"{name}.html") if pictures else ""
        parts.append(tag("section", text, picture, class_="card"))
    return markup.page("cpdlib", markup.join(parts))


def _image(path: Path, title: str) -> Html:
    encoded = base64.b64encode(path.read_bytes()).decode()
    return tag("img", src=f"data:image/png;base64,{encoded}", alt=f"A figure from: {title}")


def linked_back(page: str) -> str:
    """With a link to the index at its top and at its end."""
    top = page.index(">", page.index("<body", page.index("</head>"))) + 1
    before, end, after = page[top:].rpartition("</body>")
    return page[:top] + _BACK + before + _BACK + end + after
