"""Refusing, before any work is done, what cannot fit in memory."""

from decimal import Decimal
from pathlib import Path

from koopalg.errors import MemoryLimitError

_ALWAYS_FITS = 2**28
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def machine_memory() -> int:
    """The bytes of physical memory, or a container's share of them."""
    import psutil

    limits = [int(psutil.virtual_memory().total)]
    for path in _CONTAINER_LIMITS:
        try:
            limits.append(int(Path(path).read_text(encoding="ascii")))
        except (OSError, ValueError):
            continue
    return min(limits)


def format_count(count: int) -> str:
    """A count for a message. It may be far beyond the range of a float."""
    return f"{count:,}" if count < 10**12 else f"{Decimal(count):.2e}"


def format_bytes(size: int) -> str:
    """A size in the largest unit that suits it."""
    for power, unit in enumerate(("kB", "MB", "GB", "TB", "PB"), start=1):
        if size < 1000 ** (power + 1):
            return f"{size / 1000**power:.1f} {unit}"
    return f"{Decimal(size):.1e} bytes"


def require_memory(size: int, request: str, remedy: str) -> None:
    """Refuse a request for more bytes than the machine has."""
    if size > _ALWAYS_FITS and size > (limit := machine_memory()):
        raise MemoryLimitError(
            f"{request} would need about {format_bytes(size)} of memory, and this machine has "
            f"{format_bytes(limit)}. {remedy}"
        )
