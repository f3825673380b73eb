layout(binding = 0, input_attachment_index = 0) uniform subpassInput radiance;

void main() {
    vec3 light = subpassLoad(radiance).rgb;
    color = vec4(pow(light / (light + 1.0), vec3(1.0 / 2.2)), 1.0);
}
