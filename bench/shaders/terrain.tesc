// Divides each edge of a patch by how large it looks.

layout(vertices = 4) out;
layout(location = 0) in vec3 corners[];
layout(location = 0) out vec3 out_corners[];

float level(int from, int to) {
    return 300.0 * distance(corners[from], corners[to]) / distance(0.5 * (corners[from] + corners[to]), EYE);
}

void main() {
    out_corners[gl_InvocationID] = corners[gl_InvocationID];
    if (gl_InvocationID == 0) {
        gl_TessLevelOuter = float[](level(0, 2), level(0, 1), level(1, 3), level(2, 3));
        gl_TessLevelInner = float[](level(0, 1), level(0, 2));
    }
}
