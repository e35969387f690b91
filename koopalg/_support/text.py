"""Plain-text tables and phrases."""

from collections.abc import Iterable, Sequence


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Right-aligned columns under a header."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)).rstrip() for line in lines)


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """A count with its noun, such as "1 sample" or "2,000 samples"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def format_complex(value: complex) -> str:
    """A complex number to six places, or to six figures if it is very large or small."""
    style = "z.6f" if value == 0 or 1e-3 <= abs(value) < 1e4 else "z.5e"
    return f"{value.real:{style}}{value.imag:+{style}}j"


def short_list(values: Iterable[complex]) -> str:
    """A list of real or complex numbers, to six figures."""
    return "[" + ", ".join(f"{v if v.imag else v.real:.6g}" for v in values) + "]"
