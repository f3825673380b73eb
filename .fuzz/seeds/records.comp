#version 460
#extension GL_EXT_shader_explicit_arithmetic_types : require
layout(local_size_x = 32) in;
layout(binding = 0) buffer Particles { vec4 particles[]; } state[2];
layout(binding = 1) uniform Bones { mat4 bones[8]; u16vec4 indices[8]; } skin[2];

void main() {
    uint id = gl_GlobalInvocationID.x;
    vec4 particle = state[0].particles[id];
    for (uint step = 0; step < uint(particle.w); step++) {
        particle = skin[0].bones[skin[1].indices[id + step].y] * particle;
        if (particle.x > 1.0) state[1].particles[id * 7 % 64] = particle.wzyx;
    }
    state[0].particles[id] = vec4(particle.xyz + state[id & 1].particles[3].xyz, 0.0);
}
