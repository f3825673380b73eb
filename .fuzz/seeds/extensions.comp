#extension GL_ARB_shader_clock : require
#extension GL_EXT_shader_explicit_arithmetic_types : require
#extension GL_EXT_shader_image_int64 : require
#extension GL_NV_compute_shader_derivatives : require

layout(local_size_x = 4, local_size_y = 6) in;
layout(derivative_group_quadsNV) in;
layout(binding = 0, r64ui) uniform u64image2D image;

void main() {
    ivec2 at = ivec2(gl_LocalInvocationID.xy);
    uint64_t old = imageAtomicCompSwap(image, at, clockARB(), uint64_t(dFdx(float(at.x * at.y))));
    imageStore(image, at.yx, imageLoad(image, at) + old);
}
