#version 460
layout(quads, fractional_odd_spacing, cw) in;
layout(location = 0) in vec3 points[];
layout(location = 1) patch in Patch { vec2 corners[2]; int count; } whole;
layout(location = 0, xfb_offset = 0) out vec2 uv;

void main() {
    uv = mix(whole.corners[0], whole.corners[whole.count], gl_TessCoord.xy);
    gl_Position = gl_in[gl_PatchVerticesIn - 1].gl_Position + vec4(points[gl_PrimitiveID], gl_TessLevelOuter[whole.count]);
}
