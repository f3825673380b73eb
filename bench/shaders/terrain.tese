layout(quads, fractional_even_spacing, cw) in;
layout(binding = 1) uniform sampler2D height_map;
layout(location = 0) in vec3 corners[];
layout(location = 0) out vec3 position;
layout(location = 1) out vec3 normal;
layout(location = 2) out vec2 uv;

void main() {
    position = mix(mix(corners[0], corners[1], gl_TessCoord.x), mix(corners[2], corners[3], gl_TessCoord.x), gl_TessCoord.y);
    uv = position.xz / 8.0;
    vec4 ground = textureLod(height_map, uv * 0.5, 0.0);
    position.y = ground.a;
    normal = ground.xyz - 0.5;
    gl_Position = constants.view_projection * vec4(position, 1.0);
}
