void main() {
    color = vec4(sunlit(texture(albedo_map, uv).rgb * constants.color.rgb, normal), 1.0);
}
