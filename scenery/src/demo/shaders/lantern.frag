#version 460
#extension GL_GOOGLE_include_directive : require
#include "frame.glsl"
#include "surface.glsl"

layout(location = 0) flat in vec4 position_and_reach;
layout(location = 1) flat in vec3 color;
layout(location = 0) out vec4 radiance;

// Falls smoothly to zero at the lantern's reach.
float window(float squared_distance) {
    float t = max(1.0 - squared_distance / (position_and_reach.w * position_and_reach.w), 0.0);
    return t * t;
}

void main() {
    Surface surface = load_surface();
    vec3 from_eye = position_and_reach.xyz - frame.eye.xyz;
    vec3 nearest = from_eye - surface.ray * min(dot(from_eye, surface.ray), surface.range);
    float miss = dot(nearest, nearest);
    float bulb = 1.0 - smoothstep(0.0018, 0.003, miss);
    vec3 light = vec3(8.0 * bulb + 0.007 * window(miss) / (miss + 0.002)) / max(1.0, 0.6 * color.r);

    vec3 offset = position_and_reach.xyz - surface.position;
    float squared = dot(offset, offset);
    if (window(squared) > 0.0) {
        light += reflected(surface, offset * inversesqrt(squared), 20.0) * window(squared) / (squared + 0.3);
    }
    radiance = vec4(light * color, 0.0);
}
