layout(binding = 0) uniform sampler2D source;

void main() {
    vec4 around = textureOffset(source, uv, ivec2(-1, 0)) + textureOffset(source, uv, ivec2(1, 0))
        + textureOffset(source, uv, ivec2(0, -1)) + textureOffset(source, uv, ivec2(0, 1));
    color = 1.6 * texture(source, uv) - 0.15 * around;
}
