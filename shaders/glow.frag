#version 450
#extension GL_GOOGLE_include_directive : require
#include "filter.glsl"

// Lays light over the picture. What it covers keeps the sum from clipping.
void main() {
    vec3 light = textureLod(first, uv, 0.0).rgb;
    colour = vec4(light, 0.5 * (light.g + light.b));
}
