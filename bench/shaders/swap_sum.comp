layout(local_size_x = 256) in;
layout(binding = 0) coherent buffer Sum { uint sum; };
layout(binding = 1) readonly buffer Terms { float terms[]; };

void main() {
    float term = terms[gl_GlobalInvocationID.x];
    uint seen = sum, expected;
    do {
        expected = seen;
        seen = atomicCompSwap(sum, expected, floatBitsToUint(uintBitsToFloat(expected) + term));
    } while (seen != expected);
}
