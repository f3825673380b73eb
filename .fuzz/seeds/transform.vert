#version 460
layout(binding = 1) uniform Scene { layout(row_major) mat4x3 bones[4]; mat4 view; } scene;
layout(push_constant) uniform Push { vec4 planes[2]; } push;
layout(location = 0) in vec3 position;
layout(location = 1) in dvec3 far;
layout(location = 3, component = 2) in ivec2 bone;
layout(location = 0) out mat3 frame;
out float gl_ClipDistance[2];
layout(location = 3) flat out dvec2 wide;

void main() {
    vec3 world = scene.bones[bone.x] * vec4(position, 1) + scene.bones[gl_InstanceIndex][bone.y];
    gl_Position = scene.view * vec4(world, 1);
    frame = transpose(inverse(mat3(scene.view))) * outerProduct(world, cross(position, world));
    int exponent;
    wide = dvec2(frexp(length(far), exponent), ldexp(far.z, exponent));
    for (int i = 0; i < 2; i++) gl_ClipDistance[i & 1] = dot(push.planes[i], gl_Position);
}
