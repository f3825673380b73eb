"""The Debian package, with the files that Debian's policy asks for."""

import email.utils
import gzip
import hashlib
import os
import re
import shutil
import time
from pathlib import Path

from notices import NOTICES, RUST_NOTICES
from release import ROOT, SUMMARY, Release, output_of, put

# The loader, and the libraries that the driver opens when a program presents to a window.
RECOMMENDS: str = "libvulkan1, libwayland-client0, libx11-xcb1, libxcb1"
COMMANDS: list[str] = ["run", "env", "info", "report", "demo"]


def maintainer() -> str:
    """The project has no mailbox, so whoever publishes a package sets Debian's usual variables."""
    return f"{os.environ.get('DEBFULLNAME', 'The Tilepipe project')} <{os.environ.get('DEBEMAIL', 'tilepipe@example.org')}>"


def compressed(text: str) -> bytes:
    return gzip.compress(text.encode(), compresslevel=9, mtime=0)


def manual_page(release: Release) -> str:
    """Made from the command's own help, so that it cannot fall behind."""

    def as_prose(help_text: str) -> str:
        lines: list[str] = []
        for line in help_text.replace("\\", "\\e").replace("-", "\\-").splitlines():
            if entry := re.fullmatch(r" +(\S.*?)(?:  +(.*))?", line):
                is_description: bool = line.startswith(" " * 10)
                lines += [f"\\&{line.strip()}"] if is_description else [".TP", f"\\fB{entry[1]}\\fR", f"\\&{entry[2] or ''}"]
            elif line:
                lines += [".PP", f"\\&{line}"]
        return "\n".join(lines) + "\n"

    page: str = f'.TH TILEPIPE 1 "" "tilepipe {release.version}"\n.SH NAME\ntilepipe \\- {SUMMARY}\n'
    for command in COMMANDS:
        page += f".SH {command.upper()}\n" + as_prose(output_of(release.tree / "bin/tilepipe", command, "--help"))
    return page + ".SH SEE ALSO\nThe manual in /usr/share/doc/tilepipe/docs.\n"


def copyright_file() -> str:
    return f"""Tilepipe is under the MIT licence or the Apache License, version 2.0, at your
option. On Debian systems the latter is in /usr/share/common-licenses/Apache-2.0.

The command and the driver contain other software. Its copyright notices and
licences are in {NOTICES} and {RUST_NOTICES},
in /usr/share/doc/tilepipe.

{(ROOT / "LICENSE-MIT").read_text()}"""


def changelog(release: Release) -> str:
    date: str = email.utils.formatdate(int(os.environ.get("SOURCE_DATE_EPOCH", time.time()))).replace("-0000", "+0000")
    entry: str = "  * docs/upgrading.md lists what this release changes."
    return f"tilepipe ({release.version}) unstable; urgency=medium\n\n{entry}\n\n -- {maintainer()}  {date}\n"


def deb(release: Release, out: Path) -> Path:
    architecture: str = output_of("dpkg", "--print-architecture").strip()
    root: Path = release.tree.with_name("deb")
    shutil.copytree(release.tree, root / "usr")
    put(root / "usr/share/doc/tilepipe/copyright", copyright_file().encode())
    put(root / "usr/share/doc/tilepipe/changelog.gz", compressed(changelog(release)))
    put(root / "usr/share/man/man1/tilepipe.1.gz", compressed(manual_page(release)))
    files: list[Path] = sorted(filter(Path.is_file, root.rglob("*")))
    sums = (f"{hashlib.md5(file.read_bytes()).hexdigest()}  {file.relative_to(root)}\n" for file in files)
    put(root / "DEBIAN/md5sums", "".join(sums).encode())
    control: str = f"""Package: tilepipe
Version: {release.version}
Architecture: {architecture}
Maintainer: {maintainer()}
Installed-Size: {sum(file.stat().st_size // 1024 + 1 for file in files)}
Section: devel
Priority: optional
Depends: libc6 (>= 2.{release.glibc_minor}){", libgcc-s1" if release.needs_libgcc else ""}
Recommends: {RECOMMENDS}
Description: {SUMMARY}
 Tilepipe runs Vulkan programs on machines that have no GPU, and reports how
 their render passes merge and what they move to and from memory.
 .
 Run a program on it with "tilepipe run -- PROGRAM". Other programs keep their
 driver.
"""
    put(root / "DEBIAN/control", control.encode())
    path: Path = out / f"tilepipe_{release.version}_{architecture}.deb"
    output_of("dpkg-deb", "--root-owner-group", "-Zgzip", "-z6", "--build", root, path)
    return path
