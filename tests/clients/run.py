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
    parser.add_argument("names", nargs="*", metavar="CLIENT", help=f"any of {', '.join(CLIENTS)} (default: all)")
    parser.add_argument("--driver", type=Path, default=Path("icd.json"), metavar="MANIFEST")
    parser.add_argument("--peer", type=Path, metavar="MANIFEST", help="a driver whose pictures must agree")
    parser.add_argument("--output", type=Path, default=Path("target/clients"), metavar="DIR", help="for pictures and logs")
    parser.add_argument("--packages", action="store_true", help="only print the Debian packages that the clients need")
    parsed: argparse.Namespace = parser.parse_args()
    for name in set(parsed.names) - set(CLIENTS):
        parser.error(f"there is no client {name!r}; the clients are {', '.join(CLIENTS)}")
    for manifest in filter(None, [parsed.driver, parsed.peer]):
        if not manifest.is_file():
            parser.error(f"{manifest} is not a file")
    return parsed


def check(client: Client, manifest: Path, directory: Path) -> tuple[str, Session]:
    """What the client reports, with its time."""
    session = Session(manifest, directory)
    start: float = time.monotonic()
    return f"{client.run(session)}; {time.monotonic() - start:.1f} s", session


def compare(client: Client, ours: Session, peer: Path, directory: Path) -> str:
    try:
        note, theirs = check(client, peer, directory)
    except Failure as failure:
        return f"the peer fails: {failure}"
    if not ours.picture.exists():
        return f"the peer: {note}"
    apart: float = difference(ours.picture, theirs.picture)
    require(apart <= AGREEMENT, f"the picture differs from the peer's by {apart:.2f} steps")
    return f"the peer: {note}; the pictures differ by {apart:.2f} steps"


def main() -> int:
    options: argparse.Namespace = arguments()
    names: list[str] = options.names or list(CLIENTS)
    if options.packages:
        print(*sorted({package for name in names for package in CLIENTS[name].packages}))
        return 0
    failed: int = 0
    for name in names:
        try:
            note, session = check(CLIENTS[name], options.driver, options.output / name)
            print(f"{name:12}ok      {note}", flush=True)
            if options.peer:
                print(" " * 20 + compare(CLIENTS[name], session, options.peer, options.output / f"{name}-peer"))
        except Failure as failure:
            failed += 1
            print(f"{name:12}FAILED  {failure}", flush=True)
    print(f"clients: {len(names) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
