void main() {
    vec4 leaf = texture(albedo_map, uv);
    if (leaf.a < 0.5) discard;
    color = vec4(sunlit(leaf.rgb, gl_FrontFacing ? normal : -normal) * (1.0 + 0.3 * position.y), 1.0);
}
