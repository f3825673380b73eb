"""Renders a red box with SAPIEN 2, checks its colour and its distance, and saves the picture."""

import sys

import numpy as np
import sapien.core as sapien
from PIL import Image

engine = sapien.Engine()
renderer = sapien.SapienRenderer(offscreen_only=True)
engine.set_renderer(renderer)
scene = engine.create_scene()
scene.set_ambient_light([0.4, 0.4, 0.4])
scene.add_directional_light([1, -0.5, -1], [1, 1, 1], shadow=True)
scene.add_ground(altitude=-0.5)
builder = scene.create_actor_builder()
builder.add_box_visual(half_size=[0.5, 0.5, 0.5], color=[1, 0, 0])
box = builder.build_static()

camera = scene.add_camera("camera", 320, 240, fovy=1.0, near=0.1, far=100)
camera.set_local_pose(sapien.Pose([-3, 0, 0]))
scene.update_render()
camera.take_picture()
color: np.ndarray = camera.get_float_texture("Color")
distance: float = -camera.get_float_texture("Position")[120, 160, 2]

red, green, blue, _ = color[120, 160]
assert red > 0.5 and red > 2 * max(green, blue), f"the middle is {color[120, 160]}"
assert abs(distance - 2.5) < 0.001, f"the box's face is {distance} away"
Image.fromarray((color[..., :3].clip(0, 1) * 255).round().astype(np.uint8)).save(sys.argv[1])
print(f"checked: a red box, {distance:.2f} away")
