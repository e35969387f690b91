"""The memory check knows the limits that a process runs under."""

import psutil
import pytest

import koopalg as ka
from koopalg._support import memory


@pytest.mark.parametrize(
    ("own", "file"),
    [
        ("0::/jobs/7/step", "jobs/7/memory.max"),
        ("0::/", "memory.max"),
        ("4:memory:/jobs/7", "memory/jobs/7/memory.limit_in_bytes"),
        ("4:cpu,memory:/jobs/7", "memory/jobs/7/memory.limit_in_bytes"),
        ("4:memory,cpu:/jobs/7", "memory,cpu/jobs/memory.limit_in_bytes"),
    ],
)
def test_a_limit_on_a_control_group_or_on_one_above_it(tmp_path, monkeypatch, own, file):
    (tmp_path / "own").write_text(f"3:cpu:/other\n{own}\n")
    (tmp_path / file).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / file).write_text("200000000\n")
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUPS", tmp_path / "own")
    memory.require_memory(200_000_000, "This", "")
    with pytest.raises(ka.MemoryLimitError, match=r"200\.0 MB"):
        memory.require_memory(200_000_001, "This", "")


@pytest.mark.skipif(not hasattr(psutil, "RLIMIT_AS"), reason="The system has no such limit.")
def test_what_is_left_of_the_address_space():
    process = psutil.Process()
    before = process.rlimit(psutil.RLIMIT_AS)
    process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + 5 * 10**8, before[1]))
    try:
        memory.require_memory(4 * 10**8, "This", "")
        with pytest.raises(ka.MemoryLimitError):
            memory.require_memory(6 * 10**8, "This", "")
    finally:
        process.rlimit(psutil.RLIMIT_AS, before)
