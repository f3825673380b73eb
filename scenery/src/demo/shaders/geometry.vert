#version 460
#extension GL_GOOGLE_include_directive : require
#include "frame.glsl"

layout(constant_id = 0) const bool FROM_SUN = false;

layout(location = 0) in vec3 position;
layout(location = 1) in vec3 normal;
layout(location = 2) in vec2 uv;
layout(location = 0) out vec3 out_normal;
layout(location = 1) out vec2 out_uv;

void main() {
    gl_Position = (FROM_SUN ? frame.sun_projection : frame.view_projection) * vec4(position, 1.0);
    out_normal = normal;
    out_uv = uv;
}
