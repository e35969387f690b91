"""HTML and LaTeX for notebooks, in which a user's text stays text."""

import html
import re
from collections.abc import Iterable, Sequence

_PLAIN = re.compile(r"[A-Za-z0-9_.,()+ -]+")


def html_table(
    caption: str, header: Sequence[str], rows: Iterable[Sequence[str]], notes: Iterable[str] = ()
) -> str:
    """A table, with paragraphs below it."""

    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return (
        f"<table><caption>{html.escape(caption)}</caption><thead>{line('th', header)}</thead>"
        f"<tbody>{''.join(line('td', row) for row in rows)}</tbody></table>"
        + "".join(f"<p>{html.escape(note)}</p>" for note in notes)
    )


def latex_name(name: str) -> str:
    """A name in math mode. Characters that could be markup become their code points."""
    if len(name) == 1 and name.isalpha():
        return name
    safe = (c if _PLAIN.fullmatch(c) or c.isalpha() else f"[{ord(c):X}]" for c in name)
    return r"\mathrm{" + "".join(safe).replace("_", r"\_").replace(" ", r"\ ") + "}"


def latex_number(value: complex) -> str:
    """A number to six figures, in brackets if it has two parts."""

    def real(x: float) -> str:
        return re.sub(r"e\+?(-?)0*(\d+)", r" \\times 10^{\1\2}", f"{x:g}")

    if not value.imag:
        return real(value.real)
    if not value.real:
        return real(value.imag) + "i"
    return f"({real(value.real)} {'-' if value.imag < 0 else '+'} {real(abs(value.imag))}i)"
