"""The memory limit is found on Windows, in containers, and under SLURM and systemd."""

import ctypes
import sys
from types import SimpleNamespace

import pytest

from epilogit import memory

UNLIMITED_V1 = str(2**63 - 4096)
SMALL = 3 * 2**20
GROUPS = {
    "container, version 2": ("0::/", {"memory.max": SMALL}),
    "container, version 1": ("4:memory:/docker/1f", {"memory/memory.limit_in_bytes": SMALL}),
    "systemd": (
        "0::/user.slice/run-1.scope",
        {"user.slice/run-1.scope/memory.max": SMALL, "user.slice/memory.max": "max"},
    ),
    "SLURM, version 2": (
        "0::/slurm/job_7/step_0/task_0",
        {"slurm/job_7/memory.max": SMALL, "slurm/job_7/step_0/task_0/memory.max": "max"},
    ),
    "SLURM, version 1": (
        "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/step_0\n0::/",
        {
            "memory/slurm/job_7/memory.limit_in_bytes": SMALL,
            "memory/slurm/job_7/step_0/memory.limit_in_bytes": UNLIMITED_V1,
            "memory/other/memory.limit_in_bytes": 1,
        },
    ),
}


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    for name in ("SLURM_MEM_PER_NODE", "SLURM_MEM_PER_CPU", "SLURM_CPUS_ON_NODE"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path


@pytest.mark.parametrize("setting", GROUPS)
def test_the_limit_of_a_control_group(root, setting):
    membership, limits = GROUPS[setting]
    files = {f"sys/fs/cgroup/{name}": limit for name, limit in limits.items()}
    for name, content in (files | {"proc/self/cgroup": membership}).items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{content}\n")
    assert memory.memory_limit() == SMALL


@pytest.mark.parametrize(
    "job", [{"SLURM_MEM_PER_NODE": "3"}, {"SLURM_MEM_PER_CPU": "1", "SLURM_CPUS_ON_NODE": "3"}]
)
def test_the_limit_of_a_slurm_job(monkeypatch, job):
    for name, value in job.items():
        monkeypatch.setenv(name, value)
    assert memory.memory_limit() == SMALL


def test_a_slurm_job_of_0_has_the_whole_machine(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "0")
    assert 1e8 < memory.memory_limit() < 1e15


def test_the_memory_of_windows(monkeypatch):
    def status(pointer):
        # MEMORYSTATUSEX has 64 bytes: its length first, and the machine's memory at byte 8.
        words = ctypes.cast(pointer, ctypes.POINTER(ctypes.c_uint64))
        assert words[0] == 64
        words[1] = SMALL
        words[6] = 2**47
        return 1

    windows = SimpleNamespace(kernel32=SimpleNamespace(GlobalMemoryStatusEx=status))
    monkeypatch.setattr(ctypes, "windll", windows, raising=False)
    monkeypatch.setattr(sys, "platform", "win32")
    assert memory.memory_limit() == SMALL
