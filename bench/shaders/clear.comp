layout(local_size_x = 1) in;
layout(binding = 0) writeonly buffer Sum { float sum; };

void main() {
    sum = 0.0;
}
