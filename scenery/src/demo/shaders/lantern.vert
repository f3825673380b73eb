#version 460
#extension GL_GOOGLE_include_directive : require
#include "frame.glsl"

layout(location = 0) in vec4 position_and_reach;
layout(location = 1) in vec4 color;
layout(location = 0) flat out vec4 out_position_and_reach;
layout(location = 1) flat out vec3 out_color;

// A square that faces the eye and just covers the ball that the lantern reaches. The eye is outside every ball.
void main() {
    vec3 offset = position_and_reach.xyz - frame.eye.xyz;
    float reach = position_and_reach.w;
    vec3 right = normalize(cross(offset, vec3(0.0, 1.0, 0.0)));
    vec3 up = normalize(cross(right, offset));
    vec2 corner = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 2.0 - 1.0;
    corner *= reach * inversesqrt(1.0 - reach * reach / dot(offset, offset));
    gl_Position = frame.view_projection * vec4(position_and_reach.xyz + corner.x * right + corner.y * up, 1.0);
    out_position_and_reach = position_and_reach;
    out_color = color.rgb;
}
