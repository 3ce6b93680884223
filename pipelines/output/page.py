"""The parts of an HTML page that needs no network and runs no script.

Every function here takes plain text and returns markup, unless its parameter is named `markup`.
"""

import html
from collections.abc import Collection, Iterable, Mapping, Sequence

from ...oracles.errors import hidden

_LONGEST_TEXT = 500

_STYLE = """
:root { color-scheme: light dark; --ink: #1c2430; --faint: #5d6877; --rule: #dde2e9; --paper: #fff }
@media (prefers-color-scheme: dark) {
  :root { --ink: #e4e8ee; --faint: #9ba6b5; --rule: #333c49; --paper: #14181f }
}
body { font: 15px/1.5 system-ui, sans-serif; color: var(--ink); background: var(--paper);
  max-width: 62rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem } h2 { font-size: 1.15rem; margin: 2rem 0 .5rem }
p { margin: .2rem 0 } .note { color: var(--faint); margin: .5rem 0 }
.scroll { overflow: auto; max-height: 32rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .8rem; border-bottom: 1px solid var(--rule); text-align: right;
  white-space: nowrap; vertical-align: top }
th { position: sticky; top: 0; background: var(--paper) }
.text { text-align: left; white-space: pre; unicode-bidi: plaintext }
.charts { display: flex; flex-wrap: wrap; gap: 1rem 2rem }
figure { margin: 0; flex: 1 1 24rem; max-width: 44rem } figcaption { font-weight: 600 }
svg { width: 100%; height: auto } svg text { fill: var(--faint); font-size: 12px }
.grid { stroke: var(--rule) } .level { stroke: var(--faint); stroke-dasharray: 6 4 }
.dots { stroke-linecap: round } .rows { stroke: var(--faint); stroke-width: 2.5; opacity: .45 }
.picked { stroke: #0072b2; stroke-width: 3 } .first { stroke: #d55e00; stroke-width: 5.5 }
.legend { list-style: none; padding: 0; display: flex; flex-wrap: wrap; gap: .2rem 1.2rem }
.legend svg { width: 28px; height: 10px; margin-right: .4rem }
details { margin: .5rem 0 } summary { cursor: pointer; font-weight: 600 }
"""


def text(value: object) -> str:
    """A user's text as text: no markup, nothing invisible, and not without end."""
    plain = str(value)
    plain = plain if len(plain) <= _LONGEST_TEXT else f"{plain[:_LONGEST_TEXT]}…"
    if not plain.isprintable():
        plain = "".join(each if each.isprintable() else ascii(each)[1:-1] for each in plain)
    return html.escape(plain)


def page(title: str, markup: Iterable[str]) -> str:
    head = [
        '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta http-equiv="Content-Security-Policy"',
        " content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">",
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        '<link rel="icon" href="data:,">',  # Or a browser asks the server for one.
        f"<title>{text(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>",
        f"<h1>{text(title)}</h1>",
    ]
    return "\n".join([*head, *markup, "</body>\n</html>\n"])


def heading(title: str) -> str:
    return f"<h2>{text(title)}</h2>"


def paragraph(words: str) -> str:
    return f"<p>{text(words)}</p>"


def note(words: str) -> str:
    return f'<p class="note">{text(words)}</p>'


def table(columns: Mapping[str, Sequence[object]], words: Collection[str] = ()) -> str:
    """Columns named in `words` hold text, and the others numbers."""
    styles = [' class="text"' if name in words else "" for name in columns]

    def row(tag: str, cells: Iterable[object]) -> str:
        pairs = zip(styles, cells, strict=True)
        return f"<tr>{''.join(f'<{tag}{style}>{text(cell)}</{tag}>' for style, cell in pairs)}</tr>"

    rows = [row("th", columns), *(row("td", each) for each in zip(*columns.values(), strict=True))]
    return "\n".join(['<div class="scroll"><table>', *rows, "</table></div>"])


def settings_section(settings: Mapping[str, str]) -> list[str]:
    columns = {"Setting": list(settings), "Value": list(map(hidden, settings.values()))}
    return [heading("Settings"), table(columns, columns)] if settings else []
