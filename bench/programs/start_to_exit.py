"""The programs that are timed from their start to their exit."""

import resource
import time
from collections.abc import Iterator
from contextlib import contextmanager

import clients
from frames import Request
from session import Session

# A scene ends at whichever limit comes first, and every driver must draw the same number of frames.
GLMARK2_LENGTH: str = ":nframes=20:duration=1000"


@contextmanager
def timed() -> Iterator[dict]:
    """Gives a measurement, to which it adds the time and memory of the child processes that end meanwhile."""
    measurement: dict = {}
    before: resource.struct_rusage = resource.getrusage(resource.RUSAGE_CHILDREN)
    start: float = time.monotonic()
    yield measurement
    wall: float = time.monotonic() - start
    after: resource.struct_rusage = resource.getrusage(resource.RUSAGE_CHILDREN)
    cpu: float = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    measurement.update(frames=[{"wall_ms": wall * 1e3, "cpu_ms": cpu * 1e3}], peak_bytes=after.ru_maxrss * 1024)


def pygfx(session: Session, _: Request) -> dict:
    with timed() as measurement:
        clients.pygfx(session, "--one-frame")
    return measurement


def glmark2(session: Session, _: Request) -> dict:
    with session.display(), timed() as measurement:
        output: str = clients.glmark2(session, "--benchmark", GLMARK2_LENGTH)
    return measurement | {"score": int(session.find(r"glmark2 Score: (\d+)", output))}
