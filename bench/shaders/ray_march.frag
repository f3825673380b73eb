float field(vec3 at) {
    vec3 cell = vec3(mod(at.x + 1.5, 3.0) - 1.5, at.y - 0.7, mod(at.z + 1.5, 3.0) - 1.5);
    float box = length(max(abs(cell) - 0.45, 0.0)) - 0.1;
    return min(at.y, max(box, 0.68 - length(cell)));
}

void main() {
    vec3 ray = normalize(vec3((uv.x - 0.5) * 1.78, 0.2 - uv.y, -1.0));
    vec3 origin = vec3(1.2, 2.5, 0.0);
    float range = 0.0;
    for (int i = 0; i < 64; i++) {
        float gap = field(origin + range * ray);
        if (gap < 0.001 * range || range > 30.0) break;
        range += gap;
    }
    vec3 sky = vec3(0.6, 0.7, 0.9) - 0.5 * ray.y;
    color = vec4(sky, 1.0);
    if (range < 30.0) {
        vec3 at = origin + range * ray;
        vec2 step = vec2(0.01, 0.0);
        vec3 slope = vec3(field(at + step.xyy), field(at + step.yxy), field(at + step.yyx)) - field(at);
        color.rgb = mix(sunlit(vec3(0.9, 0.6, 0.4), slope), sky, range / 30.0);
    }
}
