layout(binding = 0) uniform sampler2D source;
layout(binding = 1) uniform sampler2D bloom;

void main() {
    vec3 light = texture(source, uv).rgb + texture(bloom, uv).rgb;
    color = vec4((1.0 - exp(-light)) * (1.0 - dot(uv - 0.5, uv - 0.5)), 1.0);
}
