# A courtyard of lit, shadowed, textured shapes under a sky, with glow and fog, and on Forward+ with SSAO.
#
# Arguments: the number of timed frames, and a PNG file for the last frame. It prints a line before the first timed
# frame and after each one.
extends SceneTree

const WARM_UP_FRAMES: int = 8
const SHAPES_A_SIDE: int = 9
const LAMPS: int = 6
const TEXTURE_SIDE: int = 256


func paving() -> ImageTexture:
	var image: Image = Image.create_empty(TEXTURE_SIDE, TEXTURE_SIDE, false, Image.FORMAT_RGBA8)
	for y: int in TEXTURE_SIDE:
		for x: int in TEXTURE_SIDE:
			var is_joint: bool = x % 64 < 3 or y % 64 < 3
			var grain: int = ((y * TEXTURE_SIDE + x) * 2654435761 >> 28) & 15
			var grey: int = 90 if is_joint else 170 + 20 * (((x >> 6) + (y >> 6)) % 2) + grain
			image.set_pixel(x, y, Color8(grey, grey - 8, grey - 20))
	image.generate_mipmaps()
	return ImageTexture.create_from_image(image)


func add_shape(mesh: Mesh, material: Material, place: Vector3, turn: float) -> void:
	var shape: MeshInstance3D = MeshInstance3D.new()
	shape.mesh = mesh
	shape.material_override = material
	shape.position = place
	shape.rotation.y = turn
	root.add_child(shape)


func meshes() -> Array[Mesh]:
	var sphere: SphereMesh = SphereMesh.new()
	sphere.radial_segments = 32
	sphere.rings = 16
	var torus: TorusMesh = TorusMesh.new()
	torus.inner_radius = 0.3
	torus.outer_radius = 0.7
	torus.rings = 32
	torus.ring_segments = 16
	var capsule: CapsuleMesh = CapsuleMesh.new()
	capsule.radius = 0.35
	capsule.height = 1.3
	capsule.radial_segments = 32
	return [sphere, BoxMesh.new(), torus, capsule]


func add_shapes() -> void:
	var texture: ImageTexture = paving()
	var ground: StandardMaterial3D = StandardMaterial3D.new()
	ground.albedo_texture = texture
	ground.uv1_scale = Vector3(10, 10, 1)
	ground.roughness = 0.8
	var plane: PlaneMesh = PlaneMesh.new()
	plane.size = Vector2(40, 40)
	add_shape(plane, ground, Vector3.ZERO, 0.0)

	var shapes: Array[Mesh] = meshes()
	for row: int in SHAPES_A_SIDE:
		for column: int in SHAPES_A_SIDE:
			var index: int = row * SHAPES_A_SIDE + column
			var material: StandardMaterial3D = StandardMaterial3D.new()
			material.albedo_color = Color.from_hsv(index * 47 % 360 / 360.0, 0.6, 0.85)
			material.albedo_texture = texture if index % 3 == 0 else null
			material.emission_enabled = index % 11 == 5
			material.emission = material.albedo_color
			material.emission_energy_multiplier = 3.0
			material.metallic = row % 2 * 0.7
			material.roughness = 0.2 + 0.08 * column
			var from_middle: Vector2 = 1.8 * (Vector2(column, row) - Vector2.ONE * (SHAPES_A_SIDE >> 1))
			add_shape(shapes[index % shapes.size()], material, Vector3(from_middle.x, 0.65, from_middle.y), index)


func add_lights() -> void:
	var sun: DirectionalLight3D = DirectionalLight3D.new()
	sun.shadow_enabled = true
	sun.light_energy = 0.8
	sun.basis = Basis.looking_at(-Vector3(6, 8, 3))
	root.add_child(sun)
	for index: int in LAMPS:
		var share: float = float(index) / LAMPS
		var lamp: OmniLight3D = OmniLight3D.new()
		lamp.light_color = Color.from_hsv(share, 0.6, 1.0)
		lamp.light_energy = 2.0
		lamp.omni_range = 7.0
		lamp.shadow_enabled = index == 0
		lamp.position = Vector3(5.0 * sin(TAU * share), 2.5, 5.0 * cos(TAU * share))
		root.add_child(lamp)


func environment() -> Environment:
	var made: Environment = Environment.new()
	made.background_mode = Environment.BG_SKY
	made.sky = Sky.new()
	made.sky.sky_material = ProceduralSkyMaterial.new()
	made.tonemap_mode = Environment.TONE_MAPPER_FILMIC
	made.glow_enabled = true
	made.fog_enabled = true
	made.fog_density = 0.004
	made.ssao_enabled = RenderingServer.get_current_rendering_method() == "forward_plus"
	return made


func _initialize() -> void:
	var arguments: PackedStringArray = OS.get_cmdline_user_args()
	print("adapter: ", RenderingServer.get_video_adapter_name())
	add_shapes()
	add_lights()
	var camera: Camera3D = Camera3D.new()
	camera.fov = 45.0
	camera.environment = environment()
	root.add_child(camera)

	for frame: int in WARM_UP_FRAMES + int(arguments[0]) + 1:
		var angle: float = 0.5 + 0.01 * frame
		var eye: Vector3 = Vector3(11.0 * sin(angle), 6.0, 11.0 * cos(angle))
		camera.transform = Transform3D(Basis.looking_at(-eye), eye)
		await RenderingServer.frame_post_draw
		if frame >= WARM_UP_FRAMES:
			print("frame ended")
	root.get_texture().get_image().save_png(arguments[1])
	quit()
