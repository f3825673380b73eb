layout(location = 0) in vec3 position;
layout(location = 1) in vec3 velocity;
layout(location = 0) out vec4 tint;

void main() {
    tint = vec4(abs(velocity), 1.0);
    gl_Position = constants.view_projection * vec4(position, 1.0);
    gl_PointSize = 1.0;
}
