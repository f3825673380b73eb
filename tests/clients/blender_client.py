"""Renders a small scene in Blender: `blender --background --python blender_client.py -- ENGINE PICTURE`."""

import sys

import bpy
import gpu

engine, picture = sys.argv[sys.argv.index("--") + 1 :]

bpy.data.objects.remove(bpy.data.objects["Cube"])
bpy.ops.mesh.primitive_plane_add(size=8, location=(0, 0, -1))
bpy.ops.mesh.primitive_monkey_add(size=2.5, rotation=(0, 0, 0.6))
material: bpy.types.Material = bpy.data.materials.new("orange")
material.diffuse_color = (0.9, 0.3, 0.05, 1)
material.node_tree.nodes["Principled BSDF"].inputs["Base Color"].default_value = material.diffuse_color
bpy.context.object.data.materials.append(material)

scene: bpy.types.Scene = bpy.context.scene
scene.render.engine = engine
scene.render.resolution_x, scene.render.resolution_y = 320, 240
scene.render.filepath = picture
scene.display.shading.show_shadows = True
scene.eevee.taa_render_samples = 4
bpy.ops.render.render(write_still=True)

gpu.init()
print("renderer:", gpu.platform.backend_type_get(), gpu.platform.renderer_get())
