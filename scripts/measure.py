"""What the benchmarks share: finding the tools, and timing one command."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Measurement:
    seconds: float
    cpu_seconds: float
    peak_kb: int
    status: int
    output: bytes

    def report(self) -> Any:
        """The JSON report of a run of Heddle."""
        if self.status not in (0, 1, 3):
            sys.exit(f"heddle ended with status {self.status}")
        return json.loads(self.output)

    def proved(self) -> int:
        return sum(check["status"] == "proved" for check in self.report()["checks"])


def build_heddle() -> str:
    """The path of an up-to-date release binary."""
    return subprocess.check_output([Path(__file__).with_name("build")], text=True).strip()


def clang_command(source: Path, bitcode: Path, flags: Sequence[str] = ()) -> Command:
    clang = shutil.which("clang-19") or shutil.which("clang") or sys.exit("clang is not installed")
    return [clang, "-g", "-O0", "-c", "-emit-llvm", "-w", *flags, source, "-o", bitcode]


def measure(command: Command, repeat: int = 1) -> Measurement:
    """The quickest of several runs, which is the one that was least disturbed."""
    return min((_run(command) for _ in range(repeat)), key=lambda run: run.seconds)


def _run(command: Command) -> Measurement:
    with tempfile.TemporaryFile() as output:
        started = time.perf_counter()
        child = subprocess.Popen(command, stdout=output)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - started
        child.returncode = os.waitstatus_to_exitcode(status)
        output.seek(0)
        cpu_seconds = usage.ru_utime + usage.ru_stime
        return Measurement(seconds, cpu_seconds, usage.ru_maxrss, child.returncode, output.read())
