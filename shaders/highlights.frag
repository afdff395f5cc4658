#version 450
#extension GL_GOOGLE_include_directive : require
#include "filter.glsl"

// Keeps what is near white, and gives it back some of the range that develop took.
void main() {
    vec3 c = textureLod(first, uv, 0.0).rgb;
    c *= c;
    float level = dot(c, vec3(0.4, 0.45, 0.15));
    colour = vec4(c * max(level - 0.62, 0.0) / (1.12 - level), 1.0);
}
