#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

layout(location = 0) in vec3 light;
layout(location = 0) out vec4 colour;

void main() {
    colour = vec4(develop(light), 1.0);
}
