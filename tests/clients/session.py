"""One client's run on one driver: its environment, its log, its picture and its X server."""

import ctypes
import os
import re
import select
import shlex
import shutil
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image, ImageChops, ImageStat

SECONDS_ALLOWED: int = 180


class Failure(Exception):
    pass


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Failure(complaint)


def difference(first: Path, second: Path) -> float:
    """The mean difference of two pictures' components, in 8-bit steps."""
    a, b = (Image.open(path).convert("RGB") for path in (first, second))
    require(a.size == b.size, f"{first} and {second} differ in size")
    return sum(ImageStat.Stat(ImageChops.difference(a, b)).mean) / 3


class Session:
    def __init__(self, manifest: Path, directory: Path) -> None:
        shutil.rmtree(directory, ignore_errors=True)
        directory.mkdir(parents=True)
        self.directory: Path = directory.resolve()
        self.picture: Path = self.directory / "picture.png"
        self.environment: dict[str, str] = {
            **{name: value for name, value in os.environ.items() if name not in ("DISPLAY", "WAYLAND_DISPLAY")},
            "VK_DRIVER_FILES": str(manifest.resolve()),
            "VK_ICD_FILENAMES": str(manifest.resolve()),
            "MESA_SHADER_CACHE_DISABLE": "true",
        }
        self.device: str = self.find(r"deviceName\s*= (.*)", self.run("vulkaninfo", "--summary"))

    def run(self, *command: str | Path, **variables: str) -> str:
        """All that a program printed. It must succeed."""
        words: list[str] = [str(word) for word in command]
        log: Path = self.directory / "log.txt"
        with log.open("ab") as output:
            output.write(f"$ {shlex.join(words)}\n".encode())
            output.flush()
            start: int = output.tell()
            process = subprocess.Popen(
                words,
                env=self.environment | variables,
                cwd=self.directory,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                start_new_session=True,
            )
            # `wait` with a timeout polls, which would round the benchmark's times up by as much as 50 ms.
            handle: int = os.pidfd_open(process.pid)
            try:
                ended: bool = bool(select.select([handle], [], [], SECONDS_ALLOWED)[0])
            finally:
                os.close(handle)
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
        require(ended, f"{words[0]} ran for more than {SECONDS_ALLOWED} s; see {log}")
        require(process.returncode == 0, f"{words[0]} ended with status {process.returncode}; see {log}")
        return log.read_bytes()[start:].decode(errors="replace")

    @contextmanager
    def running(self, *command: str | Path) -> Iterator[None]:
        """A program that runs until it is stopped. It must not end by itself."""
        with (self.directory / "log.txt").open("ab") as log:
            process = subprocess.Popen(command, env=self.environment, cwd=self.directory, stdout=log, stderr=log)
        try:
            yield
            require(process.poll() is None, f"{command[0]} ended with status {process.returncode}")
        finally:
            process.kill()
            process.wait()

    def find(self, pattern: str, output: str) -> str:
        match: re.Match[str] | None = re.search(pattern, output)
        if match is None:
            raise Failure(f"nothing matches {pattern!r} in {self.directory / 'log.txt'}")
        return match[1].strip()

    def require_device(self, name: str) -> None:
        """A client that falls back to another renderer would otherwise pass."""
        require(self.device in name, f"it ran on {name!r}, not on {self.device!r}")

    @contextmanager
    def display(self, width: int = 800, height: int = 600) -> Iterator[str]:
        """An X server on which the last frame of a closed window stays to be photographed."""
        command: list[str] = ["Xvfb", "-displayfd", "1", "-nolisten", "tcp", "-screen", "0", f"{width}x{height}x24"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
            try:
                number: str = server.stdout.readline().strip()
                require(number, "Xvfb did not start")
                self.environment["DISPLAY"] = f":{number}"
                with backdrop(f":{number}"):
                    yield f":{number}"
            finally:
                self.environment.pop("DISPLAY", None)
                server.terminate()


@contextmanager
def backdrop(display: str) -> Iterator[None]:
    """Covers the screen with a window that has no background, and so is never repainted."""
    x11 = ctypes.CDLL("libX11.so.6")
    x11.XOpenDisplay.restype = ctypes.c_void_p
    connection = ctypes.c_void_p(x11.XOpenDisplay(display.encode()))
    require(connection.value, f"cannot open the display {display}")
    geometry_and_defaults: list[int] = [x11.XDefaultRootWindow(connection), 0, 0, 800, 600, 0, 0, 0, 0, 0, 0]
    x11.XMapWindow(connection, ctypes.c_ulong(x11.XCreateWindow(connection, *map(ctypes.c_ulong, geometry_and_defaults))))
    x11.XSync(connection, 0)
    try:
        yield
    finally:
        x11.XCloseDisplay(connection)
