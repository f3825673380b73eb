layout(binding = 1) uniform sampler2DShadow shadow_map;
layout(binding = 2) uniform Sun {
    mat4 sun_projection;
};

void main() {
    vec3 at = (sun_projection * vec4(position + 0.04 * normal, 1.0)).xyz;
    at = vec3(0.5 + 0.5 * at.xy, at.z - 0.001);
    vec2 texel = 1.0 / vec2(textureSize(shadow_map, 0));
    float lit = 0.0;
    for (int y = -1; y <= 1; y++) {
        for (int x = -1; x <= 1; x++) {
            lit += texture(shadow_map, vec3(at.xy + vec2(x, y) * texel, at.z));
        }
    }
    color = vec4(sunlit(texture(albedo_map, uv).rgb * constants.color.rgb, normal) * (0.4 + lit / 15.0), 1.0);
}
