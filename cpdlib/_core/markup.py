"""Small pieces of HTML. Text goes in, and is escaped here and nowhere else."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1a1a1a; max-width: 58rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: break-word; }
h1 { font-size: 1.6rem; }
h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ccc; }
h3 { font-size: 1rem; margin-bottom: 0; }
h1, h2, h3 { break-after: avoid; }
img, tr, li { break-inside: avoid; }
img { max-width: 100%; height: auto; }
a { color: #0060a0; }
.anchor-link { display: none; }
table { display: block; overflow-x: auto; border-collapse: collapse; margin: .6rem 0;
  font-size: .9rem; font-variant-numeric: tabular-nums; }
th, td { text-align: left; vertical-align: top; padding: .2rem .9rem .2rem 0;
  border-bottom: 1px solid #e4e4e4; }
th { border-bottom-color: #888; }
td img { max-width: none; display: block; }
.overview td { vertical-align: middle; }
.overview td:first-child { min-width: 6em; }
.calls td:not(:last-child), .overview th { white-space: nowrap; }
.card { display: flex; flex-wrap: wrap; gap: 0 2rem; padding: 1rem 0; border-top: 1px solid #ccc; }
.card > * { flex: 1 1 18rem; }
.card img { max-height: 15rem; }
summary { cursor: pointer; margin: .4rem 0; color: #0060a0; }
.lead { font-size: 1.2rem; font-weight: 600; }
.note { color: #555; font-size: .9rem; }
.gain { color: #b34e00; font-weight: 600; }
.loss { color: #0060a0; font-weight: 600; }
.caution { border-left: 4px solid #d55e00; padding: .2rem .7rem; background: #fdf3ec; }
@page { margin: 18mm; }
@media print { body { font-size: 10pt; margin: 0; max-width: none; } table { display: table; } }
"""


class Html(str):
    """Text that is already markup."""

    def _repr_html_(self) -> str:
        return f'<div class="tex2jax_ignore mathjax_ignore">{self}</div>'  # "$" is not math here


def safe(content: Any) -> str:
    return content if isinstance(content, Html) else escape(str(content))


def join(parts: Iterable[Any]) -> Html:
    return Html("\n".join(map(safe, parts)))


def tag(name: str, *content: Any, **attributes: str) -> Html:
    pairs = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    if name == "img":  # which has no end tag
        return Html(f"<img{pairs}>")
    return Html(f"<{name}{pairs}>{''.join(map(safe, content))}</{name}>")


def bullets(items: Iterable[Any], name: str = "ul") -> Html:
    return tag(name, join(tag("li", item) for item in items))


def table(head: Sequence[str], rows: Iterable[Sequence[Any]], kind: str = "") -> Html:
    top = tag("thead", tag("tr", *(tag("th", name) for name in head))) if head else ""
    body = join(tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", top, tag("tbody", body), **({"class_": kind} if kind else {}))


def folded(label: str, content: Html) -> Html:
    return tag("details", tag("summary", label), content)


def page(title: str, body: Html) -> str:
    """A whole page, which the browser itself forbids to load or run anything."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n<meta name="generator"'
        f' content="cpdlib">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{tag('title', title)}\n<style>{_STYLE}</style></head>\n<body>\n{body}\n</body></html>\n"
    )
