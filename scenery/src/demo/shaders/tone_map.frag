#version 460
#extension GL_GOOGLE_include_directive : require
#include "frame.glsl"

layout(set = 0, binding = 1, input_attachment_index = 0) uniform subpassInput radiance;
layout(location = 0) out vec4 color;

void main() {
    vec2 from_centre = gl_FragCoord.xy * frame.pixel_size.xy - 1.0;
    vec3 exposed = subpassLoad(radiance).rgb * (1.5 - 0.35 * dot(from_centre, from_centre));
    // Bright colours bleach, as they do on film; the curve has a toe and a shoulder.
    exposed += 0.04 * (exposed.r + exposed.g + exposed.b);
    color = vec4(exposed * (exposed + 0.06) / (exposed * (exposed + 0.6) + 0.16), 1.0);
}
