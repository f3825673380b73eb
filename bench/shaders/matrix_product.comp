layout(local_size_x = 16, local_size_y = 16) in;
layout(binding = 0) writeonly buffer Product { float product[]; };
layout(binding = 1) readonly buffer Left { float left[]; };
layout(binding = 2) readonly buffer Right { float right[]; };

shared float left_tile[16][16];
shared float right_tile[16][16];

void main() {
    uint size = gl_NumWorkGroups.x * 16;
    uvec2 local = gl_LocalInvocationID.xy;
    uvec2 global = gl_GlobalInvocationID.xy;
    float sum = 0.0;
    for (uint start = 0; start < size; start += 16) {
        left_tile[local.y][local.x] = left[global.y * size + start + local.x];
        right_tile[local.y][local.x] = right[(start + local.y) * size + global.x];
        barrier();
        for (uint k = 0; k < 16; k++) {
            sum += left_tile[local.y][k] * right_tile[k][local.x];
        }
        barrier();
    }
    product[global.y * size + global.x] = sum;
}
