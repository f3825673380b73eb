layout(binding = 1) uniform sampler2D detail_map;

void main() {
    color = vec4(texture(albedo_map, uv).rgb * texture(detail_map, uv * 3.1).rgb, 1.0) * constants.color;
}
