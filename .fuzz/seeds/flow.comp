#version 460
layout(local_size_x_id = 0) in;
layout(constant_id = 1) const int COUNT = 3;
layout(binding = 0) buffer Data { int count; vec4 values[]; } data;

struct Item { bool live; vec2 at; int marks[4]; };

const float WEIGHTS[8] = { 1, 2, 3, 4, 5, 6, 7, 8 };

int walk(inout Item item, int steps) {
    for (int i = 0; i < steps; i++) {
        switch (item.marks[i & 3]) {
            case 0: item.at += WEIGHTS[i];
            default: if (item.at.x > 2 && !item.live) continue;
            case 5: break;
            case 7: return i;
        }
        do { item.at.y *= 0.5; } while (item.at[i] > 1);
    }
    return -1;
}

void main() {
    Item items[COUNT + 2];
    for (int i = 0; i < 4; i++) items[i] = Item(i < data.count, data.values[i].xy, items[0].marks);
    int result = walk(items[gl_GlobalInvocationID.x], data.values.length());
    if (result < 0 || walk(items[1], 2) > 0) return;
    data.count = result / data.count % 7;
}
