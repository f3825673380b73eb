#extension GL_EXT_shader_explicit_arithmetic_types_float16 : require
layout(local_size_x = 64) in;
layout(binding = 0) writeonly buffer Results { float results[]; };
layout(binding = 1) readonly buffer Table { f16vec4 table[]; };

void main() {
    uint id = gl_GlobalInvocationID.x;
    vec4 sum = vec4(0.0);
    for (uint step = 0; step < 32; step++) {
        // One load runs along the table, and the other is scattered by a stride of the invocation's own.
        sum += vec4(table[(id + 67 * step) % 16384]);
        sum += vec4(table[(id * 7 + step * (id | 1)) % 16384]);
    }
    results[id] = dot(sum, vec4(1.0));
}
