#version 460
layout(vertices = 4) out;
layout(location = 0) in vec3 given[];
layout(location = 0) out vec3 points[];
layout(location = 1) patch out Patch { vec2 corners[2]; int count; } whole;

void main() {
    points[gl_InvocationID] = given[gl_PatchVerticesIn - 1 - gl_InvocationID];
    gl_out[gl_InvocationID].gl_Position = gl_in[gl_InvocationID].gl_Position;
    barrier();
    gl_TessLevelOuter[gl_InvocationID] = distance(points[gl_InvocationID], points[(gl_InvocationID + 1) % 4]);
    if (gl_InvocationID < 2) whole.corners[gl_InvocationID] = points[2 * gl_InvocationID].xy;
    whole.count = gl_PrimitiveID;
    gl_TessLevelInner = float[](4, 5);
}
