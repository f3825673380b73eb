layout(location = 1) out vec4 out_normal;
layout(location = 2) out vec4 out_position;

void main() {
    color = texture(albedo_map, uv) * constants.color;
    out_normal = vec4(normalize(normal), 0.0);
    out_position = vec4(position, 1.0);
}
