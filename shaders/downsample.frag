#version 450
#extension GL_GOOGLE_include_directive : require
#include "filter.glsl"

void main() {
    colour = vec4(blur(1.0), 1.0);
}
