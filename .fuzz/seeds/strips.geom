#version 460
layout(triangles, invocations = 2) in;
layout(points, max_vertices = 6) out;
layout(binding = 1) uniform Scene { mat4 views[2]; } scene;
layout(location = 0) in Given { vec3 normal; flat int count; } given[];
layout(location = 0, xfb_buffer = 0, xfb_offset = 4, xfb_stride = 32) out vec3 normal;
layout(location = 1, stream = 1, xfb_buffer = 2, xfb_offset = 8) out dvec2 wide;

void main() {
    for (int i = 0; i < given[0].count; i++) {
        gl_Position = scene.views[gl_InvocationID] * gl_in[i].gl_Position;
        gl_Layer = gl_InvocationID;
        gl_PrimitiveID = gl_PrimitiveIDIn + i;
        normal = given[i].normal;
        EmitStreamVertex(0);
        wide = normal.xy;
        if (normal.z > 0) EmitStreamVertex(1);
    }
    EndStreamPrimitive(1);
}
