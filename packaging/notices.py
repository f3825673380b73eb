"""The licence notices of all that is linked into the command and the driver."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from pathlib import Path

from release import ROOT, host_target, output_of

NOTICES: str = "THIRD-PARTY-NOTICES.txt"
RUST_NOTICES: str = "THIRD-PARTY-NOTICES-rust.html"
NOTICE_NAME: re.Pattern[str] = re.compile(r"(un)?licen[cs]e|copying|copyright|notice", re.I)


def linked_crates() -> list[dict]:
    """Cargo's metadata for each crate from outside the workspace. Macros and build scripts leave no code of their own."""
    selection: list[str] = ["--package", "tilepipe", "--edges", "normal,no-proc-macro"]
    tree: str = output_of("cargo", "tree", "--locked", "--prefix", "none", *selection)
    linked: set[tuple[str, str]] = set(re.findall(r"^(\S+) v(\S+)", tree, re.M))
    metadata: str = output_of("cargo", "metadata", "--locked", "--format-version", "1", "--filter-platform", host_target())
    crates = (it for it in json.loads(metadata)["packages"] if it["source"] and (it["name"], it["version"]) in linked)
    return sorted(crates, key=lambda it: (it["name"], it["version"]))


def mit_notice(crate: dict, directory: Path) -> str:
    """For a crate that ships no licence file: the copyright lines of its source, or else its authors, and the terms."""
    sources = (path.read_text(encoding="utf-8", errors="replace") for path in directory.rglob("*.rs"))
    holders: list[str] = sorted({line for text in sources for line in re.findall(r"^//\W*(Copyright .*)", text, re.M)})
    holders = holders or [f"Copyright (c) {author.removesuffix(' <>')}" for author in crate["authors"]]
    terms: str = (ROOT / "LICENSE-MIT").read_text(encoding="utf-8")
    return "\n".join([crate["description"], crate["repository"], "", *holders, "", terms[terms.index("Permission") :]])


def texts_of(crate: dict) -> list[str]:
    directory: Path = Path(crate["manifest_path"]).parent
    named: list[Path] = sorted(path for path in directory.iterdir() if NOTICE_NAME.match(path.name))
    paths: list[Path] = [file for path in named for file in [path, *sorted(path.glob("*"))] if file.is_file()]
    if paths:
        return [path.read_text(encoding="utf-8", errors="replace") for path in paths]
    # The Apache licence is one text for everyone, so a crate that leaves it out loses nothing.
    choices: list[str] = re.split(r" OR |/", crate["license"] or "")
    if "Apache-2.0" in choices:
        return [(ROOT / "LICENSE-APACHE").read_text(encoding="utf-8")]
    if "MIT" in choices:
        return [mit_notice(crate, directory)]
    raise SystemExit(f"packaging/build: the crate {crate['name']} has no licence text")


def files(zig: Path | None) -> dict[str, bytes]:
    """The notices, by their file names. `zig` is Zig's directory, if it did the linking."""
    parts: dict[str, list[str]] = {f"{it['name']} {it['version']} ({it['license']})": texts_of(it) for it in linked_crates()}
    rust: Path = Path(output_of("rustc", "--print", "sysroot").strip()) / "share/doc/rust/COPYRIGHT-library.html"
    if not rust.exists():
        raise SystemExit(f"packaging/build: the notices of Rust's standard library are missing; rustup puts them in {rust}")
    parts["The Rust standard library (MIT OR Apache-2.0)"] = [f"See {RUST_NOTICES}, which covers its dependencies too."]
    if zig:
        parts["Zig's compiler runtime (MIT)"] = [(zig / "LICENSE").read_text(encoding="utf-8")]
        unwinder: str = (zig / "lib/libunwind/LICENSE.TXT").read_text(encoding="utf-8")
        parts["LLVM's libunwind (Apache-2.0 WITH LLVM-exception)"] = [unwinder]

    users: dict[str, list[str]] = defaultdict(list)
    for part, texts in parts.items():
        for text in texts:
            users[text.strip()].append(part)
    rule: str = "\n" + "=" * 80 + "\n"
    sections: list[str] = [rule + "\n".join(names) + rule + "\n" + text + "\n" for text, names in users.items()]
    head: str = "Tilepipe's command and driver contain this software. Each licence text follows the parts that it covers.\n\n"
    return {NOTICES: (head + "\n".join(parts) + "\n" + "".join(sections)).encode(), RUST_NOTICES: rust.read_bytes()}
