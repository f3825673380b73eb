"""Writes a Llama model of 14 million random weights in Q4_0, as a GGUF file. It has no vocabulary, only token numbers."""

import math
import random
import struct
from dataclasses import dataclass
from pathlib import Path

LAYERS: int = 4
WIDTH: int = 512
HIDDEN_WIDTH: int = 1536
HEADS: int = 8
TOKENS: int = 512

GGUF_VERSION: int = 3
ALIGNMENT: int = 32
# The type codes of metadata values, and of tensors.
UINT32, FLOAT32, STRING = 4, 6, 8
F32, Q4_0 = 0, 2
# A Q4_0 block is a half-float scale, and 32 weights of four bits that stand for -8 to 7.
BLOCK_WEIGHTS: int = 32

METADATA: dict[str, str | int | float] = {
    "general.architecture": "llama",
    "general.name": "random",
    "tokenizer.ggml.model": "no_vocab",
    "llama.vocab_size": TOKENS,
    "llama.context_length": 2048,
    "llama.block_count": LAYERS,
    "llama.embedding_length": WIDTH,
    "llama.feed_forward_length": HIDDEN_WIDTH,
    "llama.attention.head_count": HEADS,
    "llama.attention.head_count_kv": HEADS,
    "llama.attention.layer_norm_rms_epsilon": 1e-5,
    "llama.rope.dimension_count": WIDTH // HEADS,
}


@dataclass(frozen=True)
class Tensor:
    name: str
    shape: tuple[int, ...]
    kind: int
    data: bytes


def norm(name: str) -> Tensor:
    return Tensor(f"{name}.weight", (WIDTH,), F32, struct.pack("<f", 1.0) * WIDTH)


def matrix(name: str, columns: int, rows: int) -> Tensor:
    """Its scales keep a product about as large as its input. Their signs alternate, so that the weights' mean is zero."""
    generator = random.Random(name)
    scales: list[bytes] = [struct.pack("<e", sign / (4.6 * math.sqrt(columns))) for sign in (1, -1)]
    count: int = columns * rows // BLOCK_WEIGHTS
    blocks = (scales[block % 2] + generator.randbytes(BLOCK_WEIGHTS // 2) for block in range(count))
    return Tensor(f"{name}.weight", (columns, rows), Q4_0, b"".join(blocks))


def tensors() -> list[Tensor]:
    result: list[Tensor] = [matrix("token_embd", WIDTH, TOKENS), norm("output_norm"), matrix("output", WIDTH, TOKENS)]
    for layer in (f"blk.{index}" for index in range(LAYERS)):
        result += [norm(f"{layer}.attn_norm"), norm(f"{layer}.ffn_norm")]
        result += [matrix(f"{layer}.attn_{part}", WIDTH, WIDTH) for part in ("q", "k", "v", "output")]
        result += [matrix(f"{layer}.ffn_{part}", WIDTH, HIDDEN_WIDTH) for part in ("gate", "up")]
        result.append(matrix(f"{layer}.ffn_down", HIDDEN_WIDTH, WIDTH))
    return result


def string(text: str) -> bytes:
    return struct.pack("<Q", len(text)) + text.encode()


def typed_value(value: str | int | float) -> bytes:
    if isinstance(value, str):
        return struct.pack("<I", STRING) + string(value)
    return struct.pack("<II", UINT32, value) if isinstance(value, int) else struct.pack("<If", FLOAT32, value)


def padded(data: bytes) -> bytes:
    return data + bytes(-len(data) % ALIGNMENT)


def write_model(path: Path) -> None:
    weights: list[Tensor] = tensors()
    header: bytes = b"GGUF" + struct.pack("<IQQ", GGUF_VERSION, len(weights), len(METADATA))
    header += b"".join(string(key) + typed_value(value) for key, value in METADATA.items())
    data = bytearray()
    for tensor in weights:
        dimensions: int = len(tensor.shape)
        header += string(tensor.name) + struct.pack(f"<I{dimensions}QIQ", dimensions, *tensor.shape, tensor.kind, len(data))
        data += padded(tensor.data)
    path.write_bytes(padded(header) + data)
