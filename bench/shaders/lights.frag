layout(binding = 1) uniform Lights {
    Light lights[8];
};

void main() {
    vec3 albedo = texture(albedo_map, uv).rgb * constants.color.rgb;
    vec3 sum = 0.05 * albedo;
    for (int i = 0; i < lights.length(); i++) {
        sum += blinn_phong(lights[i], position, normalize(normal), albedo);
    }
    color = vec4(sum, 1.0);
}
