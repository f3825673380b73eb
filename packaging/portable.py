"""The packages that run on any distribution: the tarball and the wheel."""

import base64
import hashlib
import platform
import tarfile
import zipfile
from pathlib import Path

from release import SUMMARY, Release


def tarball(release: Release, out: Path) -> Path:
    def unowned(member: tarfile.TarInfo) -> tarfile.TarInfo:
        member.uid, member.gid, member.uname, member.gname = 0, 0, "root", "root"
        return member

    name: str = f"tilepipe-{release.version}-{platform.machine()}-linux"
    path: Path = out / f"{name}.tar.gz"
    with tarfile.open(path, "w:gz", compresslevel=6) as archive:
        archive.add(release.tree, name, filter=unowned)
    return path


def wheel(release: Release, out: Path) -> Path:
    name: str = f"tilepipe-{release.version}"
    tag: str = f"py3-none-manylinux_2_{release.glibc_minor}_{platform.machine()}"
    files: dict[str, bytes] = {}
    for file in sorted(filter(Path.is_file, release.tree.rglob("*"))):
        place: str = "scripts/tilepipe" if file.parent.name == "bin" else f"data/{file.relative_to(release.tree)}"
        files[f"{name}.data/{place}"] = file.read_bytes()
        if file.name.startswith(("LICENSE", "THIRD-PARTY")):
            files[f"{name}.dist-info/licenses/{file.name}"] = file.read_bytes()
    files[f"{name}.dist-info/METADATA"] = (
        f"Metadata-Version: 2.1\nName: tilepipe\nVersion: {release.version}\n"
        f"Summary: {SUMMARY}\nLicense: {release.licence}\n"
    ).encode()
    files[f"{name}.dist-info/WHEEL"] = f"Wheel-Version: 1.0\nGenerator: tilepipe\nRoot-Is-Purelib: false\nTag: {tag}\n".encode()

    def record_line(member: str, contents: bytes) -> str:
        digest: str = base64.urlsafe_b64encode(hashlib.sha256(contents).digest()).decode().rstrip("=")
        return f"{member},sha256={digest},{len(contents)}\n"

    record: str = f"{name}.dist-info/RECORD"
    files[record] = ("".join(record_line(*item) for item in files.items()) + f"{record},,\n").encode()
    path: Path = out / f"{name}-{tag}.whl"
    with zipfile.ZipFile(path, "w") as archive:
        for member, contents in files.items():
            entry: zipfile.ZipInfo = zipfile.ZipInfo(member)
            entry.external_attr = (0o100755 if "/scripts/" in member else 0o100644) << 16
            archive.writestr(entry, contents, zipfile.ZIP_DEFLATED)
    return path
