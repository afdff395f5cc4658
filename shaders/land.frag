#version 450
#extension GL_GOOGLE_include_directive : require
#include "land.glsl"

void main() {
    shade(texture(tile, uv.xy));
}
