"""What all the packages are made from."""

from __future__ import annotations

import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT: Path = Path(__file__).resolve().parent.parent
SUMMARY: str = "Vulkan driver that renders on the CPU like a tile-based GPU"


@dataclass(frozen=True)
class Release:
    version: str
    licence: str
    tree: Path
    glibc_minor: int
    needs_libgcc: bool


def output_of(*command: str | Path) -> str:
    return subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout


def need(*packages: str) -> None:
    """Checks for Rust, and installs those of the Debian packages that are missing."""
    os.environ["PATH"] += f"{os.pathsep}{os.environ.get('CARGO_HOME', Path.home() / '.cargo')}/bin"
    output_of("bash", "-c", 'source scripts/common.sh; need_rust; need_packages "$@"', "packaging", *packages)


def host_target() -> str:
    return re.search(r"^host: (.*)", output_of("rustc", "-vV"), re.M)[1]


def put(path: Path, contents: bytes, mode: int = 0o644) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(contents)
    path.chmod(mode)
