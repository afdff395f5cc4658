#version 450
#extension GL_GOOGLE_include_directive : require
#include "land.glsl"

// Land whose finer levels are fading in. The sampler takes the nearest level, so this
// blends two. As a branch in land.frag it would slow a software driver all the time.
void main() {
    float lod = max(textureQueryLod(tile, uv.xy).x, levels.x);
    shade(mix(textureLod(tile, uv.xy, floor(lod)), textureLod(tile, uv.xy, ceil(lod)), fract(lod)));
}
