"""The parts that every report is made of. Plain strings are escaped; `Markup` passes through."""

import base64
import io
import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from prefall import __version__
from prefall.files import to_json, write_text

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
SIMULATED = "Simulated data. This page shows how prefall works; none of its figures is a result."
STYLE = Markup(Path(__file__).with_name("kit.css").read_text(encoding="utf-8"))

_CHART_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#e6e6e6",
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "prefall",
    "text.parse_math": False,  # a name with two dollar signs is no formula
}


def join(blocks: Iterable[str]) -> Markup:
    return Markup("\n").join(blocks)


def section(title: str, *blocks: str) -> Markup:
    return Markup("<section><h2>{}</h2>\n{}</section>").format(title, join(blocks))


def paragraph(text: str) -> Markup:
    return Markup("<p>{}</p>").format(text)


def warnings(messages: Iterable[str]) -> Markup:
    return join(Markup('<p class="warning">{}</p>').format(message) for message in messages)


def details(summary: str, *blocks: str) -> Markup:
    return Markup("<details><summary>{}</summary>{}</details>").format(summary, join(blocks))


def grid(*blocks: str) -> Markup:
    """Blocks side by side on a wide screen, and below each other on a narrow one."""
    return Markup('<div class="grid">{}</div>').format(join(blocks))


def cards(items: Iterable[tuple[str, str, str]]) -> Markup:
    """Headline figures, each a label, a value and a remark."""
    card = Markup('<div class="card"><span>{}</span><b>{}</b><small>{}</small></div>')
    return Markup('<div class="cards">{}</div>').format(join(card.format(*i) for i in items))


def number(value: Any, spec: str = "") -> str:
    """A value as a reader wants it. A missing one is a dash, never a zero."""
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return "–"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    if not isinstance(value, numbers.Real):
        return str(value)
    whole = isinstance(value, numbers.Integral) or abs(float(value)) >= 1000
    return format(value, spec or (",.0f" if whole else ".3g"))


def table(rows: pd.DataFrame, columns: Mapping[str, str | tuple[str, str]] | None = None) -> Markup:
    """`columns` picks the columns and gives each a heading, or a heading and a format spec."""
    if rows.empty:
        return paragraph("None.")
    head = []
    cells = []
    for name, look in (columns or {name: str(name) for name in rows.columns}).items():
        heading, spec = (look, "") if isinstance(look, str) else look
        side = "number" if pd.api.types.is_numeric_dtype(rows[name]) else "text"
        head.append(Markup('<th class="{}">{}</th>').format(side, heading))
        cell = Markup('<td class="{}">{}</td>')
        cells.append([cell.format(side, number(value, spec)) for value in rows[name]])
    body = join(Markup("<tr>{}</tr>").format(Markup().join(r)) for r in zip(*cells, strict=True))
    return Markup(
        '<div class="scroll"><table><thead><tr>{}</tr></thead><tbody>{}</tbody></table></div>'
    ).format(Markup().join(head), body)


def table_of_present(rows: pd.DataFrame, columns: Mapping[str, str | tuple[str, str]]) -> Markup:
    """As `table`, with those of `columns` that `rows` has."""
    return table(rows, {name: look for name, look in columns.items() if name in rows})


def new_figure(width_in: float = 5.2, height_in: float = 3.3) -> Figure:
    """An empty figure in the reports' style. The default fills half of a `grid`; 10.5 a page."""
    matplotlib.rcParams.update(_CHART_STYLE)
    return Figure(figsize=(width_in, height_in), layout="constrained")


def chart(figure: Figure, caption: str) -> Markup:
    image = io.BytesIO()
    figure.savefig(image, format="svg", metadata={"Date": None, "Creator": None})
    # A page-wide chart scrolls on a phone, where shrinking would make it unreadable.
    size = "wide" if figure.get_figwidth() > 7 else "half"
    return Markup(
        '<figure><div class="scroll"><img class="{0}" alt="{1}" '
        'src="data:image/svg+xml;base64,{2}"></div><figcaption>{1}</figcaption></figure>'
    ).format(size, caption, base64.b64encode(image.getvalue()).decode())


def script_data(element_id: str, value: Any) -> Markup:
    """JSON for a page's script to read; no text in it can close the element."""
    text = to_json(value, indent=None).replace("<", "\\u003c")
    return Markup('<script type="application/json" id="{}">{}</script>').format(
        element_id, Markup(text)
    )


def page(title: str, blocks: Sequence[str], subtitle: str = "", simulated: bool = False) -> str:
    return Markup(
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<link rel="icon" href="data:,"><title>{0}</title><style>{1}</style></head>\n'
        '<body><main><h1>{0}</h1><p class="subtitle">{2}</p>\n{3}\n{4}\n'
        "<footer>prefall {5}. A research tool, not a certified medical device.</footer>"
        "</main></body></html>\n"
    ).format(title, STYLE, subtitle, warnings([SIMULATED] * simulated), join(blocks), __version__)


def write_page(
    path: Path, title: str, blocks: Sequence[str], subtitle: str = "", simulated: bool = False
) -> None:
    write_text(path, str(page(title, blocks, subtitle, simulated)))
