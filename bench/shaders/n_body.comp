layout(local_size_x = 64) in;
layout(binding = 0) writeonly buffer Accelerations { vec4 accelerations[]; };
layout(binding = 1) readonly buffer Bodies { vec4 bodies[]; }; // A position and a mass.

void main() {
    vec3 position = bodies[gl_GlobalInvocationID.x].xyz;
    vec3 sum = vec3(0.0);
    for (int i = 0; i < bodies.length(); i++) {
        vec3 offset = bodies[i].xyz - position;
        float nearness = inversesqrt(dot(offset, offset) + 0.01);
        sum += offset * (bodies[i].w * nearness * nearness * nearness);
    }
    accelerations[gl_GlobalInvocationID.x] = vec4(sum, 0.0);
}
