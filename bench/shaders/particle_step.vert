// Moves a particle under gravity and a swirl, and bounces it off the ground.

layout(location = 0) in vec3 position;
layout(location = 1) in vec3 velocity;
layout(location = 0, xfb_offset = 0) out vec3 next_position;
layout(location = 1, xfb_offset = 12) out vec3 next_velocity;

void main() {
    gl_PointSize = 1.0;
    next_velocity = velocity + 0.1 * vec3(sin(position.z), -1.0, cos(position.x));
    next_position = position + 0.1 * next_velocity;
    if (next_position.y < 0.0) {
        next_position.y = -next_position.y;
        next_velocity.y = -0.8 * next_velocity.y;
    }
}
