// Draws each triangle on the six faces of a cube map, as seen from among the knots.

layout(triangles, invocations = 6) in;
layout(triangle_strip, max_vertices = 3) out;
layout(location = 0) in vec3 positions[];
layout(location = 1) in vec3 normals[];
layout(location = 2) in vec2 uvs[];
layout(location = 0) out vec3 position;
layout(location = 1) out vec3 normal;
layout(location = 2) out vec2 uv;

const vec3 CENTRE = vec3(0.0, 1.5, 0.25);

void main() {
    float side = gl_InvocationID % 2 == 0 ? 1.0 : -1.0;
    for (int i = 0; i < 3; i++) {
        vec3 offset = positions[i] - CENTRE;
        vec3 seen = gl_InvocationID < 2 ? offset.zyx : gl_InvocationID < 4 ? offset.xzy : vec3(-offset.x, offset.yz);
        seen *= vec3(side, -1.0, side);
        gl_Position = vec4(seen.xy, seen.z - 0.1, seen.z);
        gl_Layer = gl_InvocationID;
        position = positions[i];
        normal = normals[i];
        uv = uvs[i];
        EmitVertex();
    }
}
