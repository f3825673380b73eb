layout(local_size_x = 1) in;
layout(binding = 0) writeonly buffer Results { float results[]; };
layout(binding = 1) readonly buffer Values { float values[]; };

void main() {
    uint index = gl_WorkGroupID.y * gl_NumWorkGroups.x + gl_WorkGroupID.x;
    float value = values[index], x = value;
    for (int step = 0; step < 8; step++) x = 0.25 * x * x + 0.5 * value;
    results[index] = x;
}
