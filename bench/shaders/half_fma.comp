#extension GL_EXT_shader_explicit_arithmetic_types_float16 : require
layout(local_size_x = 64) in;
layout(binding = 0) writeonly buffer Results { float results[]; };
layout(binding = 1) readonly buffer Starts { vec4 starts[]; };

void main() {
    f16vec4 start = f16vec4(starts[gl_GlobalInvocationID.x]);
    f16vec4 factor = start.wzyx * 0.5hf, a = start, b = start.yxwz;
    for (int step = 0; step < 64; step++) {
        a = fma(a, factor, start);
        b = fma(b, factor, a);
    }
    results[gl_GlobalInvocationID.x] = dot(vec4(b), vec4(1.0));
}
