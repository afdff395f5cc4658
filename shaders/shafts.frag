#version 450
#extension GL_GOOGLE_include_directive : require
#include "filter.glsl"

const int steps = 12;

// Adds to the bloom the highlights that lie between a pixel and the sun.
void main() {
    float jitter = fract(dot(gl_FragCoord.xy, vec2(0.7549, 0.5698)));
    vec3 shaft = vec3(0.0);
    for (int i = 0; i < steps; i++) {
        shaft += textureLod(second, mix(uv, sun.xy, 0.7 * (i + jitter) / steps), 0.0).rgb;
    }
    vec3 light = 0.16 * blur(0.75) + 0.10 * textureLod(second, uv, 0.0).rgb + shaft * vec3(0.30, 0.22, 0.12) * sun.z / steps;
    colour = vec4(light / (1.0 + light), 1.0);
}
