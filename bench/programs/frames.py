"""Times the warm frames of a program that prints a line as each ends."""

import ctypes
import os
import re
import subprocess
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from session import SECONDS_ALLOWED, Session, require


@dataclass(frozen=True)
class Request:
    frames: int
    width: int
    height: int


def cpu_clock(process: subprocess.Popen) -> int:
    """The clock that sums the CPU time of all the threads of a process."""
    clock = ctypes.c_int()
    require(ctypes.CDLL(None).clock_getcpuclockid(process.pid, ctypes.byref(clock)) == 0, "the program has no CPU clock")
    return clock.value


def time_frames(session: Session, command: list[str | Path]) -> dict:
    """The program prints `adapter: NAME` once, and `frame ended` before the first timed frame and after each."""
    measurement: dict = time_between_lines(session, command, re.compile(rb"^\s*frame ended\s*$"))
    session.require_device(session.find(r"adapter: (.*)", (session.directory / "log.txt").read_text(errors="replace")))
    return measurement


def time_between_lines(session: Session, command: list[str | Path], mark: re.Pattern[bytes], skipped: int = 0) -> dict:
    """Times a program from one line that has the mark to the next, once `skipped` such lines have gone by.

    An engine may record a frame while the one before is drawn, so the result is the mean of all the frames.
    """
    marks: list[tuple[float, float]] = []
    log: Path = session.directory / "log.txt"
    process = subprocess.Popen(
        command, env=session.environment, cwd=session.directory, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )
    watchdog = threading.Timer(SECONDS_ALLOWED, process.kill)
    watchdog.start()
    clock: int = cpu_clock(process)
    with log.open("ab") as output:
        for line in process.stdout:
            if mark.search(line):
                marks.append((time.monotonic(), time.clock_gettime(clock)))
            output.write(line)
    _, status, usage = os.wait4(process.pid, 0)
    watchdog.cancel()
    process.returncode = os.waitstatus_to_exitcode(status)
    require(process.returncode == 0, f"{command[0]} ended with status {process.returncode}; see {log}")
    del marks[:skipped]
    require(len(marks) > 1, f"{command[0]} drew no timed frame; see {log}")
    wall, cpu = ((last - first) * 1e3 / (len(marks) - 1) for first, last in zip(marks[0], marks[-1]))
    return {"frames": [{"wall_ms": wall, "cpu_ms": cpu}], "peak_bytes": usage.ru_maxrss * 1024}
