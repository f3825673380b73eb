// After a change in this directory, run compile.sh.

layout(set = 0, binding = 0) uniform Frame {
    mat4 view_projection;
    mat4 inverse_view_projection;
    mat4 sun_projection;
    vec4 eye;
    vec4 towards_sun;
    vec4 pixel_size; // In normalized device coordinates.
} frame;
