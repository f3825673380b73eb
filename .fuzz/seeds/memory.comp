#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_shader_atomic_float : require
#extension GL_EXT_shader_explicit_arithmetic_types : require
#extension GL_KHR_shader_subgroup_arithmetic : require
#extension GL_KHR_shader_subgroup_ballot : require
#extension GL_KHR_shader_subgroup_shuffle : require
layout(local_size_x = 8, local_size_y = 5) in;
layout(buffer_reference) buffer Node;
layout(buffer_reference) buffer Node { Node next; double value; };
layout(binding = 0) buffer Data { Node node; uint count; float sum; u8vec4 bytes; f16vec2 halves; int64_t wide[]; } data[2];
layout(binding = 3, r32ui) uniform uimage2D counts;

shared vec3 tile[5][8];

void main() {
    uvec2 at = gl_LocalInvocationID.xy;
    tile[at.y][at.x] = vec3(data[0].node.next.value, data[1].halves * 2.0hf);
    barrier();
    uint sum = subgroupInclusiveAdd(uint(tile[at.x][1].z)) + subgroupBallotBitCount(subgroupBallot(at.x > 2));
    data[at.y].wide[sum] /= subgroupShuffle(atomicCompSwap(data[0].count, sum, 3), at.x);
    data[0].bytes = unpack8(bitfieldInsert(sum, packSnorm2x16(tile[0][0].xy), 3, int(at.x))) >> 1;
    atomicAdd(data[0].sum, imageAtomicMax(counts, ivec2(at), findMSB(sum)));
    memoryBarrier();
    imageStore(counts, imageSize(counts) - 1, imageLoad(counts, ivec2(sum)));
}
