#extension GL_EXT_shader_atomic_float : require
layout(local_size_x = 256) in;
layout(binding = 0) buffer Sum { float sum; };
layout(binding = 1) readonly buffer Terms { float terms[]; };

void main() {
    atomicAdd(sum, terms[gl_GlobalInvocationID.x]);
}
