"""Refusing, before any work is done, what cannot fit in memory."""

import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from typing import Any

from koopalg.errors import MemoryLimitError

# Bytes that any machine has. Smaller requests skip the cost of asking the system.
_ALWAYS_FITS = 2**26
_GROUPS, _OWN_GROUPS = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def machine_memory() -> int:
    """The bytes that this process may have: those of the machine, its container or its limits."""
    import psutil

    limits = [int(psutil.virtual_memory().total), *_container_limits()]
    process: Any = psutil.Process()
    for name, used in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        if hasattr(psutil, name) and (limit := process.rlimit(getattr(psutil, name))[0]) >= 0:
            # Libraries and threads fill much of an address space before any array does.
            limits.append(max(0, limit - getattr(process.memory_info(), used)))
    return min(limits)


def _container_limits() -> Iterator[int]:
    """The limits on this process's control group and on those above it, as batch systems set."""
    groups, mounts = ["/"], {"memory"}
    with suppress(OSError):
        # Controllers that are mounted together are listed together, and so name their folder.
        for controllers, group in re.findall(
            r"(?m)^\d+:(.*?):(/.*)", _OWN_GROUPS.read_text("utf-8")
        ):
            if not controllers or "memory" in controllers.split(","):
                groups.append(group)
                mounts.add(controllers or "memory")
    files = [(_GROUPS, "memory.max"), *((_GROUPS / m, "memory.limit_in_bytes") for m in mounts)]
    for folder in {above for group in groups for above in (Path(group), *Path(group).parents)}:
        for root, name in files:
            with suppress(OSError, ValueError):
                yield int((root / folder.relative_to("/") / name).read_text("ascii"))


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
            f"{format_bytes(limit)} for it. {remedy}"
        )
