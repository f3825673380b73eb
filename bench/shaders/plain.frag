void main() {
    color = vec4(sunlit(constants.color.rgb, normal), 1.0);
}
