layout(binding = 1) uniform sampler2D normal_map;
layout(binding = 2) uniform sampler2D detail_map;

void main() {
    vec2 slope = texture(normal_map, uv).xy * 2.0 - 1.0;
    vec3 albedo = texture(albedo_map, uv).rgb * (0.5 + texture(detail_map, uv * 2.0).rgb);
    color = vec4(sunlit(albedo, normal + vec3(slope.x, 0.0, slope.y)), 1.0);
}
