"""vkcube on a headless Weston."""

import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from PIL import Image

from session import Session, require

SIZE: int = 500
SECONDS_TO_APPEAR: int = 30


def wait_until(is_done: Callable[[], bool], complaint: str) -> None:
    deadline: float = time.monotonic() + SECONDS_TO_APPEAR
    while not is_done():
        require(time.monotonic() < deadline, complaint)
        time.sleep(0.1)


@contextmanager
def running(session: Session, *command: str, **variables: str) -> Iterator[subprocess.Popen[bytes]]:
    """A program that runs until the block ends. It has a log of its own."""
    with (session.directory / f"{command[0]}.txt").open("wb") as log:
        with subprocess.Popen(command, env=session.environment | variables, stdout=log, stderr=log) as process:
            try:
                yield process
            finally:
                process.terminate()


def cube_share(session: Session, **variables: str) -> float:
    """Photographs the screen. Gives the share of it that is not the background, or zero if nothing is textured."""
    session.run("weston-screenshooter", **variables)
    photograph: Path = next(session.directory.glob("wayland-screenshot*.png")).replace(session.directory / "screen.png")
    screen: Image.Image = Image.open(photograph).convert("RGB")
    colors: dict[tuple[int, ...], int] = {color: count for count, color in screen.getcolors(SIZE**2)}
    return 1 - colors[screen.getpixel((0, 0))] / SIZE**2 if len(colors) > 100 else 0


def vkcube_wayland(session: Session) -> str:
    """The cube turns while it is photographed, so there is no picture to compare with a peer's."""
    weston: list[str] = "weston --backend=headless-backend.so --use-pixman --debug".split()
    weston += ["--socket=wayland-test", f"--width={SIZE}", f"--height={SIZE}"]
    settings: Path = session.directory / "weston.ini"
    settings.write_text("[shell]\npanel-position=none\nstartup-animation=none\nbackground-color=0xff000000\n")
    weston.append(f"--config={settings}")
    with tempfile.TemporaryDirectory() as sockets:
        variables: dict[str, str] = {"XDG_RUNTIME_DIR": sockets, "WAYLAND_DISPLAY": "wayland-test"}
        with running(session, *weston, XDG_RUNTIME_DIR=sockets):
            wait_until(Path(sockets, "wayland-test").exists, "Weston did not start")
            require("VUID-" not in session.run("vkcube-wayland", "--c", "20", "--validate", **variables), "the validation layer objects")
            with running(session, "vkcube-wayland", **variables):
                wait_until(lambda: cube_share(session, **variables) > 0, "the cube does not appear")
                cube: float = cube_share(session, **variables)
    require(0.2 < cube < 0.5, f"the cube covers {cube:.0%} of the screen")
    return f"the cube covers {cube:.0%} of the screen"
