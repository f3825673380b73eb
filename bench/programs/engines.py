"""The courtyard scene on Godot and on Bevy."""

import os
import shutil
import subprocess
from pathlib import Path

from frames import Request, time_frames
from session import Session, require

HERE: Path = Path(__file__).resolve().parent
CARGO_TARGET: Path = HERE.parents[1] / "target/clients/bevy"


def godot(session: Session, request: Request, method: str) -> dict:
    program: str | None = shutil.which(os.environ.get("GODOT", "godot"))
    require(program, "Godot 4.4 or later is needed: install the package godot, or name the program in GODOT")
    # Godot writes into a project's folder. The copy is kept, so that GLSL is compiled only once.
    project: Path = session.directory.parent / "godot-project"
    shutil.copytree(HERE / "godot", project, dirs_exist_ok=True)
    session.environment["XDG_DATA_HOME"] = str(project / "data")
    command: list[str | Path] = [program, "--path", project, "--script", "scene.gd", "--fixed-fps", "60"]
    command += ["--audio-driver", "Dummy", "--rendering-driver", "vulkan", "--rendering-method", method]
    command += ["--resolution", f"{request.width}x{request.height}", "--position", "0,0"]
    with session.display(request.width, request.height):
        return time_frames(session, [*command, "--", str(request.frames), session.picture])


def built_bevy_scene() -> Path:
    if built := os.environ.get("BEVY_SCENE"):
        return Path(built)
    build: list[str | Path] = ["cargo", "build", "--release", "--locked", "--examples", "--target-dir", CARGO_TARGET]
    require(shutil.which("cargo"), "cargo is needed to build the Bevy scene, unless BEVY_SCENE names a build of it")
    require(subprocess.run(build, cwd=HERE / "bevy").returncode == 0, "the Bevy scene did not build")
    return CARGO_TARGET / "release/examples/bevy-scene"


def bevy(session: Session, request: Request, style: str) -> dict:
    # wgpu hides a driver that Khronos has not certified.
    session.environment.update(TILEPIPE_CONFORMANCE_VERSION="1.3.0.0", WGPU_BACKEND="vulkan")
    numbers: list[str] = [str(number) for number in (request.width, request.height, request.frames)]
    return time_frames(session, [built_bevy_scene(), style, *numbers, session.picture])
