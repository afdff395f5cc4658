#version 450
#extension GL_GOOGLE_include_directive : require
#include "filter.glsl"

// Adds a wider blur to a narrower one.
void main() {
    colour = vec4(blur(0.75) + textureLod(second, uv, 0.0).rgb, 1.0);
}
