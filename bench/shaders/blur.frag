layout(binding = 0) uniform sampler2D source;

const float OFFSETS[3] = float[](0.0, 1.385, 3.231);
const float WEIGHTS[3] = float[](0.227, 0.316, 0.0705);

void main() {
    vec2 step = constants.placement.xy / vec2(textureSize(source, 0));
    color = WEIGHTS[0] * texture(source, uv);
    for (int i = 1; i < 3; i++) {
        color += WEIGHTS[i] * (texture(source, uv + OFFSETS[i] * step) + texture(source, uv - OFFSETS[i] * step));
    }
}
