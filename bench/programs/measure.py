"""Times one of other people's programs on one driver, and prints the benchmark's JSON."""

import argparse
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path

from PIL import Image

from engines import bevy, godot
from frames import Request
from llama import llama
from session import Failure, Session
from start_to_exit import glmark2, pygfx

PROGRAMS: dict[str, Callable[[Session, Request], dict]] = {
    "godot-forward": partial(godot, method="forward_plus"),
    "godot-mobile": partial(godot, method="mobile"),
    "bevy-forward": partial(bevy, style="forward"),
    "bevy-effects": partial(bevy, style="effects"),
    "llama-prompt": partial(llama, generates=False),
    "llama-generate": partial(llama, generates=True),
    "pygfx": pygfx,
    "glmark2": glmark2,
}


def size(text: str) -> tuple[int, int]:
    width, height = text.split("x")
    return int(width), int(height)


def main() -> None:
    parser = argparse.ArgumentParser(prog="bench/program", description=__doc__)
    parser.add_argument("program", choices=PROGRAMS)
    parser.add_argument("--driver", type=Path, default=Path("icd.json"), metavar="MANIFEST")
    parser.add_argument("--output", type=Path, metavar="FILE", help="for the picture's RGBA bytes, if there is one")
    parser.add_argument("--frames", type=int, default=10, help="how many of an engine's frames are timed")
    parser.add_argument("--size", type=size, default=(1280, 720), metavar="WxH", help="of an engine's frames")
    options: argparse.Namespace = parser.parse_args()
    try:
        session = Session(options.driver, Path(f"target/clients/timed-{options.program}-{options.driver.stem}"))
        measurement: dict = PROGRAMS[options.program](session, Request(options.frames, *options.size))
        print(json.dumps({"device": session.device} | measurement))
    except Failure as failure:
        sys.exit(str(failure))
    if options.output and session.picture.exists():
        options.output.write_bytes(Image.open(session.picture).convert("RGBA").tobytes())


if __name__ == "__main__":
    main()
