layout(local_size_x = 8, local_size_y = 8) in;
layout(binding = 0, rgba8) uniform writeonly image2D target;
layout(binding = 1, rgba8) uniform readonly image2D source;

// A 5x5 blur that keeps edges.
void main() {
    ivec2 at = ivec2(gl_GlobalInvocationID.xy);
    ivec2 size = imageSize(source);
    if (any(greaterThanEqual(at, size))) return;
    vec3 centre = imageLoad(source, at).rgb;
    vec4 sum = vec4(0.0);
    for (int y = -2; y <= 2; y++) {
        for (int x = -2; x <= 2; x++) {
            vec3 texel = imageLoad(source, clamp(at + ivec2(x, y), ivec2(0), size - 1)).rgb;
            sum += vec4(texel, 1.0) / (1.0 + float(x * x + y * y) + 50.0 * dot(texel - centre, texel - centre));
        }
    }
    imageStore(target, at, sum / sum.w);
}
