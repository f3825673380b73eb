"""Runs unmodified Vulkan programs on a driver, checks each, and prints a table. `scripts/clients` starts it."""

import argparse
import sys
import time
from pathlib import Path

from clients import CLIENTS, Client
from session import Failure, Session, difference, require

# The mean difference from a peer's picture, in 8-bit steps, that rounding and filtering explain.
AGREEMENT: float = 1.5


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/clients", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="CLIENT", help=f"any of {', '.join(CLIENTS)} (default: all that Debian 12 has)")
    parser.add_argument("--driver", type=Path, default=Path("icd.json"), metavar="MANIFEST")
    parser.add_argument(
        "--peer", type=Path, action="append", default=[], metavar="MANIFEST", help="a driver to agree with; may be repeated"
    )
    parser.add_argument("--output", type=Path, default=Path("target/clients"), metavar="DIR", help="for pictures and logs")
    parser.add_argument("--packages", action="store_true", help="only print the Debian packages that the clients need")
    parsed: argparse.Namespace = parser.parse_args()
    for name in set(parsed.names) - set(CLIENTS):
        parser.error(f"there is no client {name!r}; the clients are {', '.join(CLIENTS)}")
    for manifest in [parsed.driver, *parsed.peer]:
        if not manifest.is_file():
            parser.error(f"{manifest} is not a file")
    return parsed


def check(client: Client, manifest: Path, directory: Path) -> tuple[str, Session]:
    """What the client reports, with its time."""
    session = Session(manifest, directory)
    start: float = time.monotonic()
    return f"{client.run(session)}; {time.monotonic() - start:.1f} s", session


def compare(name: str, ours: Session, peers: list[Path], output: Path) -> None:
    """A peer may be unable to run a client, but some peer must, and each that does must agree."""
    compared: bool = False
    for peer in peers:
        try:
            note, theirs = check(CLIENTS[name], peer, output / f"{name}-{peer.stem}")
        except Failure as failure:
            print(f"{'':20}{peer.stem} cannot run it: {failure}", flush=True)
            continue
        compared = True
        if ours.picture.exists():
            apart: float = difference(ours.picture, theirs.picture)
            require(apart <= AGREEMENT, f"the picture differs from {peer.stem}'s by {apart:.2f} steps")
            note += f"; the pictures differ by {apart:.2f} steps"
        print(f"{'':20}{peer.stem}: {note}", flush=True)
    require(compared, "no peer runs it, so there is nothing to compare it with")


def main() -> int:
    options: argparse.Namespace = arguments()
    names: list[str] = options.names or [name for name, client in CLIENTS.items() if not client.is_recent]
    if options.packages:
        print(*sorted({package for name in names for package in CLIENTS[name].packages}))
        return 0
    failed: int = 0
    for name in names:
        try:
            note, session = check(CLIENTS[name], options.driver, options.output / name)
            print(f"{name:12}ok      {note}", flush=True)
            if options.peer:
                compare(name, session, options.peer, options.output)
        except Failure as failure:
            failed += 1
            print(f"{name:12}FAILED  {failure}", flush=True)
    print(f"clients: {len(names) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
