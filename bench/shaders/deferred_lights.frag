layout(binding = 0, input_attachment_index = 0) uniform subpassInput albedos;
layout(binding = 1, input_attachment_index = 1) uniform subpassInput normals;
layout(binding = 2, input_attachment_index = 2) uniform subpassInput positions;
layout(binding = 3) uniform Lights {
    Light lights[4];
};

void main() {
    vec3 albedo = subpassLoad(albedos).rgb;
    vec3 sum = 0.1 * albedo;
    for (int i = 0; i < lights.length(); i++) {
        sum += blinn_phong(lights[i], subpassLoad(positions).xyz, subpassLoad(normals).xyz, albedo);
    }
    color = vec4(sum, 1.0);
}
