"""Times one whole program on one driver, from its start to its exit, and prints the benchmark's JSON."""

import argparse
import json
import resource
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image

from clients import glmark2, pygfx
from session import Failure, Session

# A scene ends at whichever limit comes first, and every driver must draw the same number of frames.
GLMARK2_LENGTH: str = ":nframes=20:duration=1000"


@contextmanager
def timed(measurement: dict) -> Iterator[None]:
    """Adds the time and memory of the child processes that end meanwhile."""
    before: resource.struct_rusage = resource.getrusage(resource.RUSAGE_CHILDREN)
    start: float = time.monotonic()
    yield
    wall: float = time.monotonic() - start
    after: resource.struct_rusage = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu: float = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    measurement.update(frames=[{"wall_ms": wall * 1e3, "cpu_ms": cpu * 1e3}], peak_bytes=after.ru_maxrss * 1024)


def measure(program: str, session: Session) -> dict:
    measurement: dict = {"device": session.device}
    if program == "pygfx":
        with timed(measurement):
            pygfx(session, "--one-frame")
    else:
        with session.display(), timed(measurement):
            output: str = glmark2(session, "--benchmark", GLMARK2_LENGTH)
        measurement["score"] = int(session.find(r"glmark2 Score: (\d+)", output))
    return measurement


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/program", description=__doc__)
    parser.add_argument("program", choices=["pygfx", "glmark2"])
    parser.add_argument("--driver", type=Path, default=Path("icd.json"), metavar="MANIFEST")
    parser.add_argument("--output", type=Path, metavar="FILE", help="for the picture's RGBA bytes, if there is one")
    options: argparse.Namespace = parser.parse_args()
    try:
        session = Session(options.driver, Path(f"target/clients/timed-{options.program}-{options.driver.stem}"))
        print(json.dumps(measure(options.program, session)))
    except Failure as failure:
        sys.exit(str(failure))
    if options.output and session.picture.exists():
        options.output.write_bytes(Image.open(session.picture).convert("RGBA").tobytes())


if __name__ == "__main__":
    main()
