"""How each client is started and judged. Each function gives a note for the table, or raises `Failure`."""

import base64
import os
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from PIL import Image, ImageGrab

from session import Session, difference, require

HERE: Path = Path(__file__).resolve().parent
VALIDATION: dict[str, str] = {"VK_INSTANCE_LAYERS": "VK_LAYER_KHRONOS_validation"}
# wgpu hides a driver that Khronos has not certified.
UNHIDDEN: dict[str, str] = {"TILEPIPE_CONFORMANCE_VERSION": "1.3.0.0", "WGPU_BACKEND_TYPE": "Vulkan"}


def require_silence(output: str) -> None:
    require("VUID-" not in output, "the validation layer objects")


def vulkaninfo(session: Session) -> str:
    with session.display():
        output: str = session.run("vulkaninfo", "--show-formats", **VALIDATION)
    require_silence(output)
    require("VK_KHR_xcb_surface" in session.find(r"(?s)Presentable Surfaces:(.*)Device Groups:", output), "no X surface")
    return "Vulkan " + session.find(r"apiVersion\s*= (\S+)", output)


def vkcube(session: Session) -> str:
    with session.display() as display:
        require_silence(session.run("vkcube", "--c", "20", "--validate"))
        screen: Image.Image = ImageGrab.grab(xdisplay=display).convert("RGB")
    window: Image.Image = screen.crop(screen.getbbox())
    window.save(session.picture)
    require(window.size == (500, 500), f"the window is {window.size}")
    background: tuple[int, ...] = window.getpixel((0, 0))
    colors: dict[tuple[int, ...], int] = {color: count for count, color in window.getcolors(500 * 500)}
    cube: float = 1 - colors[background] / 500**2
    require(0.2 < cube < 0.5 and len(colors) > 100, f"{len(colors)} colours cover {cube:.0%} of the window")
    return f"the cube covers {cube:.0%} of the window"


def python_client(script: str) -> Callable[[Session], str]:
    """A script that checks its own results, saves a picture, and names its adapter."""

    def run(session: Session) -> str:
        output: str = session.run(sys.executable, HERE / script, session.picture, **UNHIDDEN)
        session.require_device(session.find(r"adapter: (.*)", output))
        require("downlevel" not in output.lower(), "wgpu warns of missing downlevel flags")
        return session.find(r"checked: (.*)", output)

    return run


def libplacebo(session: Session) -> str:
    source: list[str] = ["-nostdin", "-f", "lavfi", "-i", "testsrc2=size=640x360", "-frames:v", "1"]
    filters: str = "format=rgba,hwupload,libplacebo=w=960:h=540:upscaler=lanczos,hwdownload,format=rgba"
    output: str = session.run("ffmpeg", "-v", "verbose", "-init_hw_device", "vulkan", *source, "-vf", filters, session.picture)
    session.require_device(session.find(r"Device Name: (.*)", output))
    session.run("ffmpeg", *source, "-vf", "format=rgba,scale=960:540:flags=lanczos", "swscale.png")
    apart: float = difference(session.picture, session.directory / "swscale.png")
    require(apart < 2, f"the frame differs from swscale's by {apart:.2f} steps")
    return f"the frame differs from swscale's by {apart:.2f} steps"


def zink(session: Session) -> str:
    variables: dict[str, str] = {"LIBGL_ALWAYS_SOFTWARE": "1", "GALLIUM_DRIVER": "zink", "MESA_LOADER_DRIVER_OVERRIDE": "zink"}
    with session.display():
        output: str = session.run("glmark2", "--validate", **variables)
    session.require_device(session.find(r"GL_RENDERER:\s*zink(.*)", output))
    passed, failed = output.count("Validation: Success"), output.count("Validation: Failure")
    require(passed >= 27 and failed == 0, f"{passed} scenes validate and {failed} fail")
    return f"{passed} scenes validate on OpenGL " + session.find(r"GL_VERSION:\s*(\S+)", output)


def angle(session: Session) -> str:
    flags: list[str] = "--headless --enable-gpu --use-gl=angle --use-angle=vulkan --ignore-gpu-blocklist".split()
    flags += "--disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync".split()
    if os.geteuid() == 0:
        flags.append("--no-sandbox")
    with session.display(), tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        page: str = session.run("chromium", *flags, f"--user-data-dir={profile}", "--dump-dom", (HERE / "webgl.html").as_uri())
    verdict: str = session.find(r'<p id="verdict">(.*?)</p>', page)
    require(verdict.startswith("checked: "), verdict)
    session.require_device(session.find(r'<p id="renderer">(.*?)</p>', page))
    session.picture.write_bytes(base64.b64decode(session.find(r'src="data:image/png;base64,(.*?)"', page)))
    return verdict.removeprefix("checked: ")


@dataclass(frozen=True)
class Client:
    run: Callable[[Session], str]
    # Debian packages, beyond the loader and vulkan-tools.
    packages: tuple[str, ...] = ()


X_SERVER: tuple[str, ...] = ("xvfb", "libx11-6", "libx11-xcb1")

CLIENTS: dict[str, Client] = {
    "vulkaninfo": Client(vulkaninfo, (*X_SERVER, "vulkan-validationlayers")),
    "vkcube": Client(vkcube, (*X_SERVER, "vulkan-validationlayers")),
    "wgpu": Client(python_client("wgpu_client.py")),
    "pygfx": Client(python_client("pygfx_client.py")),
    "libplacebo": Client(libplacebo, ("ffmpeg",)),
    "zink": Client(zink, (*X_SERVER, "glmark2-x11", "libgl1", "libgl1-mesa-dri")),
    "angle": Client(angle, (*X_SERVER, "chromium")),
}
