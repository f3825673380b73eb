"""An offscreen pygfx scene: meshes with standard materials and shadows, a line, points, text and a volume."""

import argparse

import numpy as np
import pygfx as gfx
from PIL import Image
from rendercanvas.offscreen import RenderCanvas


def placed(thing: gfx.WorldObject, x: float, y: float, z: float) -> gfx.WorldObject:
    thing.local.position = (x, y, z)
    return thing


def things() -> dict[str, gfx.WorldObject]:
    checks: np.ndarray = (np.indices((8, 8)).sum(0) % 2 * 120 + 120).astype(np.uint8)
    floor_material = gfx.MeshStandardMaterial(map=gfx.Texture(checks[..., None].repeat(3, 2), dim=2), roughness=0.9)
    floor = placed(gfx.Mesh(gfx.box_geometry(12, 0.2, 8), floor_material), 0, -1.6, 0)
    knot_material = gfx.MeshStandardMaterial(color="#e07030", roughness=0.35, metalness=0.3)
    knot = gfx.Mesh(gfx.torus_knot_geometry(1, 0.3, 96, 12), knot_material)
    floor.receive_shadow = knot.cast_shadow = True
    angles: np.ndarray = np.linspace(0, 18, 120, dtype=np.float32)
    helix: np.ndarray = np.column_stack([np.cos(angles) * 0.7, angles / 7 - 1.2, np.sin(angles) * 0.7])
    line = gfx.Line(gfx.Geometry(positions=helix), gfx.LineMaterial(thickness=5, color="#40c0ff"))
    points = gfx.Points(gfx.Geometry(positions=helix[::4] * 1.4), gfx.PointsMaterial(size=9, color="#ffe040"))
    text = gfx.Text(text="pygfx", font_size=1, material=gfx.TextMaterial(color="#ffffff"))
    ball: np.ndarray = np.clip(1 - np.linalg.norm(np.indices((16, 16, 16)) - 7.5, axis=0) / 8, 0, 1).astype(np.float32)
    volume_material = gfx.VolumeMipMaterial(clim=(0, 1), map=gfx.cm.viridis, interpolation="linear")
    volume = gfx.Volume(gfx.Geometry(grid=gfx.Texture(ball, dim=3)), volume_material)
    volume.local.scale = 0.12
    return {
        "floor": floor,
        "knot": knot,
        "line": placed(line, -3.5, 0, 0),
        "points": placed(points, -3.5, 0.3, 0),
        "text": placed(text, 0, 2.6, 0),
        "volume": placed(volume, 2.6, -0.8, 0),
    }


def main(picture: str, one_frame: bool) -> None:
    canvas = RenderCanvas(size=(640, 400), pixel_ratio=1)
    renderer = gfx.WgpuRenderer(canvas, pixel_ratio=1)
    print("adapter:", renderer.device.adapter.info["device"])
    sun = placed(gfx.DirectionalLight(intensity=3, cast_shadow=True), 4, 8, 3)
    sun.shadow.camera.width = sun.shadow.camera.height = 16
    shown: dict[str, gfx.WorldObject] = things()
    scene = gfx.Scene().add(gfx.Background.from_color("#101828"), gfx.AmbientLight(intensity=0.4), sun, *shown.values())
    camera = placed(gfx.PerspectiveCamera(45, 1.6), 0, 3, 10)
    camera.look_at((0, 0, 0))
    canvas.request_draw(lambda: renderer.render(scene, camera))

    def frame() -> np.ndarray:
        return np.array(canvas.draw())[..., :3]

    whole: np.ndarray = frame()
    Image.fromarray(whole).save(picture)
    if one_frame:
        assert len(np.unique(whole[::8, ::8])) > 100, "the frame is nearly blank"
        print("checked: one frame")
        return
    switches = {name: (thing, "visible") for name, thing in shown.items()} | {"shadow": (shown["floor"], "receive_shadow")}
    for name, (thing, switch) in switches.items():
        setattr(thing, switch, False)
        changed: int = np.count_nonzero(np.abs(frame().astype(int) - whole).max(2) > 20)
        assert 500 < changed < 100_000, f"{changed} pixels change without the {name}"
        setattr(thing, switch, True)
    print("checked: each of", ", ".join(switches), "shows")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", help="the PNG file to write")
    parser.add_argument("--one-frame", action="store_true", help="skip the frames that check each object")
    main(**vars(parser.parse_args()))
