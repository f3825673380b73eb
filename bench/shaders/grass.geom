// Grows a bent blade of five triangles from each point.

layout(points) in;
layout(triangle_strip, max_vertices = 7) out;
layout(location = 0) in vec3 root[];
layout(location = 0) out vec3 position;
layout(location = 1) out vec3 normal;
layout(location = 2) out vec2 uv;

void main() {
    vec3 across = normalize(vec3(cos(40.0 * root[0].x), 0.0, sin(40.0 * root[0].z)) + vec3(1.5, 0.0, 0.0));
    vec3 lean = vec3(sin(root[0].x + root[0].z), 0.0, 0.6) * 0.05;
    for (int i = 0; i < 7; i++) {
        uv = vec2(i % 2, float(i / 2) / 3.0);
        position = root[0] + across * 0.012 * (uv.x - 0.5) * (1.0 - uv.y) + (vec3(0.0, 0.12, 0.0) + lean * uv.y) * uv.y;
        normal = cross(across, vec3(0.0, 0.12, 0.0) + 2.0 * lean * uv.y) + vec3(0.0, 0.2 * uv.y, 0.0);
        gl_Position = constants.view_projection * vec4(position, 1.0);
        EmitVertex();
    }
}
