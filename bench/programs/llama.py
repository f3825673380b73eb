"""llama.cpp on a small model of random weights: on its Vulkan backend, and for comparison on its own CPU code."""

import os
import re
import shutil
from pathlib import Path

from frames import Request, time_between_lines
from llama_model import write_model
from session import Session, require

PROMPT_TOKENS: int = 128
GENERATED_TOKENS: int = 64
# llama.cpp warms up by itself, but only with one run of the prompt or one token.
WARM_RUNS: int = 3
# `--progress` prints this before each run.
RUN_BEGINS: re.Pattern[bytes] = re.compile(rb"(prompt|generation) run \d+/")


def llama(session: Session, request: Request, generates: bool) -> dict:
    """A frame is one run: the whole prompt, or all the generated tokens. The scores are tokens a second."""
    program: str | None = shutil.which(os.environ.get("LLAMA_BENCH", "llama-bench"))
    require(program, "llama-bench is needed, with ggml's Vulkan backend: install it, or name it in LLAMA_BENCH")
    model: Path = session.directory / "random.gguf"
    write_model(model)
    prompt, generated = (0, GENERATED_TOKENS) if generates else (PROMPT_TOKENS, 0)
    threads: str = os.environ.get("TILEPIPE_THREADS", str(len(os.sched_getaffinity(0))))
    command: list[str | Path] = [program, "--model", model, "--progress", "--threads", threads]
    command += ["--n-prompt", str(prompt), "--n-gen", str(generated), "--repetitions", str(WARM_RUNS + request.frames + 1)]

    def run(devices: str) -> tuple[dict, int]:
        session.environment["GGML_VK_VISIBLE_DEVICES"] = devices
        measurement: dict = time_between_lines(session, command, RUN_BEGINS, WARM_RUNS)
        return measurement, round((prompt + generated) * 1e3 / measurement["frames"][0]["wall_ms"])

    # ggml passes over a CPU device unless it is named.
    measurement, score = run(devices="0")
    session.require_device(session.find(r"ggml_vulkan: 0 = (.*)", (session.directory / "log.txt").read_text(errors="replace")))
    _, native_score = run(devices="")
    return measurement | {"score": score, "native_score": native_score}
