"""wgpu's Python binding: a compute pass, and a textured triangle with depth and 4x multisampling, both read back."""

import logging
import sys
from pathlib import Path

import numpy as np
import wgpu
from PIL import Image

SIZE: int = 256
COMPUTE: str = (Path(__file__).parent / "wgpu/compute.wgsl").read_text()
RENDER: str = (Path(__file__).parent / "wgpu/render.wgsl").read_text()


def bind_group(device: wgpu.GPUDevice, pipeline: wgpu.GPUPipelineBase, *resources: object) -> wgpu.GPUBindGroup:
    entries: list[dict] = [{"binding": index, "resource": resource} for index, resource in enumerate(resources)]
    return device.create_bind_group(layout=pipeline.get_bind_group_layout(0), entries=entries)


def check_compute(device: wgpu.GPUDevice) -> None:
    numbers: np.ndarray = np.arange(64 * 100, dtype=np.uint32)
    source = device.create_buffer_with_data(data=numbers, usage="STORAGE")
    sums = device.create_buffer(size=400, usage="STORAGE|COPY_SRC")
    pipeline = device.create_compute_pipeline(layout="auto", compute={"module": device.create_shader_module(code=COMPUTE)})
    encoder = device.create_command_encoder()
    compute = encoder.begin_compute_pass()
    compute.set_pipeline(pipeline)
    compute.set_bind_group(0, bind_group(device, pipeline, {"buffer": source}, {"buffer": sums}))
    compute.dispatch_workgroups_indirect(device.create_buffer_with_data(data=np.uint32([100, 1, 1]), usage="INDIRECT"), 0)
    compute.end()
    device.queue.submit([encoder.finish()])
    np.testing.assert_array_equal(np.frombuffer(device.queue.read_buffer(sums), np.uint32), (numbers**2).reshape(100, 64).sum(1))


def render(device: wgpu.GPUDevice, texels: np.ndarray) -> np.ndarray:
    image = device.create_texture(size=(8, 8, 1), format="rgba8unorm", usage="TEXTURE_BINDING|COPY_DST")
    device.queue.write_texture({"texture": image}, texels, {"bytes_per_row": 32}, image.size)
    samples, depth, resolved = (
        device.create_texture(size=(SIZE, SIZE, 1), format=format, sample_count=count, usage=usage)
        for format, count, usage in [
            ("rgba8unorm", 4, "RENDER_ATTACHMENT"),
            ("depth24plus", 4, "RENDER_ATTACHMENT"),
            ("rgba8unorm", 1, "RENDER_ATTACHMENT|COPY_SRC"),
        ]
    )
    module = device.create_shader_module(code=RENDER)
    pipeline = device.create_render_pipeline(
        layout="auto",
        vertex={"module": module},
        fragment={"module": module, "targets": [{"format": "rgba8unorm"}]},
        depth_stencil={"format": "depth24plus", "depth_write_enabled": True, "depth_compare": "less"},
        multisample={"count": 4},
    )
    encoder = device.create_command_encoder()
    color: dict = {"view": samples.create_view(), "resolve_target": resolved.create_view(), "clear_value": (0, 0, 0, 1)}
    drawing = encoder.begin_render_pass(
        color_attachments=[color | {"load_op": "clear", "store_op": "discard"}],
        depth_stencil_attachment={
            "view": depth.create_view(),
            "depth_clear_value": 1,
            "depth_load_op": "clear",
            "depth_store_op": "discard",
        },
    )
    drawing.set_pipeline(pipeline)
    drawing.set_bind_group(0, bind_group(device, pipeline, image.create_view(), device.create_sampler()))
    drawing.draw(3, 2)
    drawing.end()
    device.queue.submit([encoder.finish()])
    pixels = device.queue.read_texture({"texture": resolved}, {"bytes_per_row": SIZE * 4}, resolved.size)
    return np.frombuffer(pixels, np.uint8).reshape(SIZE, SIZE, 4)


def check_render(device: wgpu.GPUDevice, picture: str) -> None:
    texels: np.ndarray = np.random.default_rng(1).integers(40, 256, (8, 8, 4), np.uint8) | np.uint8([0, 0, 0, 255])
    pixels: np.ndarray = render(device, texels)
    Image.fromarray(pixels).save(picture)
    # The long edge leaves two of the four standard samples inside.
    coverage: np.ndarray = (np.sign(SIZE - 1 - np.add.outer(np.arange(SIZE), np.arange(SIZE))) + 1) / 2
    expected: np.ndarray = texels.repeat(SIZE // 8, 0).repeat(SIZE // 8, 1) * coverage[..., None]
    np.testing.assert_allclose(pixels[..., :3], expected[..., :3], atol=1)


def main(picture: str) -> None:
    # wgpu says that an adapter falls short of WebGPU only in its log.
    logging.basicConfig()
    logging.getLogger("wgpu").setLevel(logging.WARNING)
    adapter: wgpu.GPUAdapter = wgpu.gpu.request_adapter_sync()
    print("adapter:", adapter.info["device"])
    device: wgpu.GPUDevice = adapter.request_device_sync()
    check_compute(device)
    check_render(device, picture)
    print("checked: compute, multisampled rendering and read-back")


if __name__ == "__main__":
    main(sys.argv[1])
