layout(binding = 0) uniform sampler2D source;

void main() {
    color = max(texture(source, uv) - 0.6, 0.0);
}
