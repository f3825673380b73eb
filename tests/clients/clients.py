"""How each client is started and judged. Each function gives a note for the table, or raises `Failure`."""

import base64
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from PIL import Image, ImageGrab

from session import Session, difference, require
from weston import vkcube_wayland

HERE: Path = Path(__file__).resolve().parent
CARGO_TARGET: Path = HERE.parents[1] / "target/clients/cargo"
VALIDATION: dict[str, str] = {"VK_INSTANCE_LAYERS": "VK_LAYER_KHRONOS_validation"}
# wgpu hides a driver that Khronos has not certified.
UNHIDDEN: dict[str, str] = {"TILEPIPE_CONFORMANCE_VERSION": "1.3.0.0", "WGPU_BACKEND_TYPE": "Vulkan"}
ZINK: dict[str, str] = {"LIBGL_ALWAYS_SOFTWARE": "1", "GALLIUM_DRIVER": "zink", "MESA_LOADER_DRIVER_OVERRIDE": "zink"}
# Scenes of glmark2 whose first frame does not depend on the clock.
STILLS: tuple[str, ...] = ("texture:texture-filter=mipmap", "bump:bump-render=normals", "effect2d", "shading:shading=phong")


def require_silence(output: str) -> None:
    require("VUID-" not in output, "the validation layer objects")


def screenshot(display: str) -> Image.Image:
    return ImageGrab.grab(xdisplay=display).convert("RGB")


def vulkaninfo(session: Session) -> str:
    with session.display():
        output: str = session.run("vulkaninfo", "--show-formats", **VALIDATION)
    require_silence(output)
    require("VK_KHR_xcb_surface" in session.find(r"(?s)Presentable Surfaces:(.*)Device Groups:", output), "no X surface")
    return "Vulkan " + session.find(r"apiVersion\s*= (\S+)", output)


def vkcube(session: Session) -> str:
    with session.display() as display:
        require_silence(session.run("vkcube", "--c", "20", "--validate"))
        screen: Image.Image = screenshot(display)
    window: Image.Image = screen.crop(screen.getbbox())
    window.save(session.picture)
    require(window.size == (500, 500), f"the window is {window.size}")
    background: tuple[int, ...] = window.getpixel((0, 0))
    colors: dict[tuple[int, ...], int] = {color: count for count, color in window.getcolors(500 * 500)}
    cube: float = 1 - colors[background] / 500**2
    require(0.2 < cube < 0.5 and len(colors) > 100, f"{len(colors)} colours cover {cube:.0%} of the window")
    return f"the cube covers {cube:.0%} of the window"


def on_wgpu(session: Session, *command: str | Path, **variables: str) -> str:
    """Runs a program that checks its own results, saves a picture, and names its adapter."""
    output: str = session.run(*command, session.picture, **variables)
    session.require_device(session.find(r"adapter: (.*)", output))
    require("downlevel" not in output.lower(), "wgpu warns of missing downlevel flags")
    require_silence(output)
    return session.find(r"checked: (.*)", output)


def wgpu(session: Session) -> str:
    cargo: list[str | Path] = ["cargo", "build", "--quiet", "--locked", "--examples", "--target-dir", CARGO_TARGET]
    require(subprocess.run(cargo, cwd=HERE / "wgpu").returncode == 0, "the client does not build")
    variables: dict[str, str] = {"WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER": "1", "WGPU_VALIDATION": "0"}
    return on_wgpu(session, CARGO_TARGET / "debug/examples/wgpu-client", **variables, **VALIDATION)


def wgpu_py(session: Session) -> str:
    return on_wgpu(session, sys.executable, HERE / "wgpu_client.py", **UNHIDDEN)


def pygfx(session: Session, *options: str) -> str:
    return on_wgpu(session, sys.executable, HERE / "pygfx_client.py", *options, **UNHIDDEN)


def sapien(session: Session) -> str:
    """It needs NumPy 1, so it has an environment of its own."""
    environment: Path = CARGO_TARGET.with_name("sapien-venv")
    install: list[str | Path] = [environment / "bin/pip", "install", "--quiet", "--disable-pip-version-check"]
    for command in ([sys.executable, "-m", "venv", environment], [*install, "sapien==2.2.2", "numpy==1.26.4", "pillow"]):
        require(subprocess.run(command).returncode == 0, "SAPIEN does not install")
    output: str = session.run(environment / "bin/python", HERE / "sapien_client.py", session.picture)
    return session.find(r"checked: (.*)", output)


def libplacebo(session: Session) -> str:
    source: list[str] = ["-nostdin", "-f", "lavfi", "-i", "testsrc2=size=640x360", "-frames:v", "1"]
    filters: str = "format=rgba,hwupload,libplacebo=w=960:h=540:upscaler=lanczos,hwdownload,format=rgba"
    output: str = session.run("ffmpeg", "-v", "verbose", "-init_hw_device", "vulkan", *source, "-vf", filters, session.picture)
    session.require_device(session.find(r"Device Name: (.*)", output))
    session.run("ffmpeg", *source, "-vf", "format=rgba,scale=960:540:flags=lanczos", "swscale.png")
    apart: float = difference(session.picture, session.directory / "swscale.png")
    require(apart < 2, f"the frame differs from swscale's by {apart:.2f} steps")
    return f"the frame differs from swscale's by {apart:.2f} steps"


def glmark2(session: Session, *options: str) -> str:
    """What glmark2 prints when it runs through Zink. It needs a display."""
    output: str = session.run("glmark2", *options, **ZINK)
    session.require_device(session.find(r"GL_RENDERER:\s*zink(.*)", output))
    return output


def zink(session: Session) -> str:
    stills: dict[str, Image.Image] = {}
    with session.display() as display:
        versions: str = session.run("glxinfo", "-B", **ZINK)
        output: str = glmark2(session, "--validate")
        for scene in STILLS:
            # Zink presents from another thread, and glmark2 may close its window before the last frames arrive.
            glmark2(session, "--size", "400x300", *["--benchmark", f"{scene}:nframes=1"] * 4)
            stills[scene] = screenshot(display).crop((0, 0, 400, 300))
    side_by_side(session, stills)
    passed, failed = output.count("Validation: Success"), output.count("Validation: Failure")
    require(passed >= 27 and failed == 0, f"{passed} scenes validate and {failed} fail")
    core: str = session.find(r"OpenGL core profile version string: (\S+)", versions)
    embedded: str = session.find(r"OpenGL ES profile version string: OpenGL ES (\S+)", versions)
    require((core, embedded) == ("4.6", "3.2"), f"it offers OpenGL {core} and OpenGL ES {embedded}")
    return f"{passed} scenes validate; OpenGL {core} and OpenGL ES {embedded}"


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


def side_by_side(session: Session, pictures: dict[str, Image.Image]) -> None:
    """Saves pictures of one size as the client's. None may be nearly blank."""
    width, height = next(iter(pictures.values())).size
    sheet: Image.Image = Image.new("RGB", (width * len(pictures), height))
    for index, (name, picture) in enumerate(pictures.items()):
        require(len(picture.convert("RGB").getcolors(width * height)) > 30, f"the picture of {name} is nearly blank")
        sheet.paste(picture, (width * index, 0))
    sheet.save(session.picture)


def blender(session: Session) -> str:
    pictures: dict[str, Image.Image] = {}
    for engine in ("BLENDER_WORKBENCH", "BLENDER_EEVEE"):
        path: Path = session.directory / f"{engine}.png"
        flags: list[str] = "--background --offline-mode --factory-startup --gpu-backend vulkan --python-exit-code 1".split()
        output: str = session.run("blender", *flags, "--python", HERE / "blender_client.py", "--", engine, path)
        session.require_device(session.find(r"renderer: VULKAN (.*)", output))
        pictures[engine] = Image.open(path)
    side_by_side(session, pictures)
    return "Workbench and EEVEE render"


def dxvk(session: Session) -> str:
    for stage in ("vs", "hs", "ds", "gs", "ps"):
        flags: list[str] = f"-x hlsl -b dxbc-tpf --profile {stage}_5_0 --entry {stage} -o {stage}.dxbc".split()
        session.run("vkd3d-compiler", *flags, HERE / "d3d11_client.hlsl")
    session.run("g++", "-I/usr/include/dxvk", HERE / "d3d11_client.cpp", "-ldxvk_d3d11", "-o", "client")
    with session.display():
        output: str = session.run("./client", DXVK_WSI_DRIVER="SDL3", DXVK_SHADER_CACHE="0")
    session.require_device(session.find(r"adapter: (.*)", output))
    side_by_side(session, {"the disc": Image.open(session.directory / "picture.ppm")})
    captured: str = session.find(r"captured: (\d+)", output)
    require(captured == str(2 * 8 * 8), f"stream output captured {captured} triangles")
    return f"all five stages draw, and stream output captures {captured} triangles"


def vkd3d(session: Session) -> str:
    """The demos run until they are closed, and two of them move, so each is photographed and none is compared."""
    for demo in ("triangle", "gears", "teapot"):
        with session.display() as display, session.running(f"vkd3d-{demo}"):
            deadline: float = time.monotonic() + 30
            while len((screen := screenshot(display)).getcolors(800 * 600)) <= 30:
                require(time.monotonic() < deadline, f"vkd3d-{demo} shows nothing")
                time.sleep(0.2)
        screen.save(session.directory / f"{demo}.png")
    return "the triangle, the gears and the teapot show"


@dataclass(frozen=True)
class Client:
    run: Callable[[Session], str]
    # Debian packages, beyond the loader and vulkan-tools.
    packages: tuple[str, ...] = ()
    # It needs newer packages than Debian 12 has, and so runs only when it is named.
    is_recent: bool = False


X_SERVER: tuple[str, ...] = ("xvfb", "libx11-6", "libx11-xcb1")

CLIENTS: dict[str, Client] = {
    "vulkaninfo": Client(vulkaninfo, (*X_SERVER, "vulkan-validationlayers")),
    "vkcube": Client(vkcube, (*X_SERVER, "vulkan-validationlayers")),
    "vkcube-wayland": Client(vkcube_wayland, ("weston", "vulkan-validationlayers")),
    "wgpu": Client(wgpu, ("vulkan-validationlayers",)),
    "wgpu-py": Client(wgpu_py),
    "pygfx": Client(pygfx),
    "sapien": Client(sapien),
    "libplacebo": Client(libplacebo, ("ffmpeg",)),
    "zink": Client(zink, (*X_SERVER, "glmark2-x11", "mesa-utils", "libgl1", "libgl1-mesa-dri")),
    "angle": Client(angle, (*X_SERVER, "chromium")),
    "blender": Client(blender, ("blender",), is_recent=True),
    "dxvk": Client(dxvk, (*X_SERVER, "g++", "libdxvk-native-dev", "libsdl3-0", "vkd3d-compiler"), is_recent=True),
    "vkd3d": Client(vkd3d, (*X_SERVER, "vkd3d-demos"), is_recent=True),
}
