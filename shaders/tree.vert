#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"

struct Tree {
    vec4 place; // w: height
    vec4 look;  // sprite, hue, sunlight at the foot and at the top
};

layout(set = 1, binding = 0) uniform Stand {
    vec4 origin;
    Tree trees[6];
} stand;

layout(location = 0) out vec2 uv;
layout(location = 1) out vec3 bySky;
layout(location = 2) out vec3 bySun;
layout(location = 3) out vec3 fog;

const float sprites = 4.0;

// Each tree is one triangle that turns to face the eye.
void main() {
    Tree tree = stand.trees[gl_VertexIndex / 3];
    float side = float(gl_VertexIndex % 3 - 1), top = 1.0 - abs(side);
    vec3 p = stand.origin.xyz + tree.place.xyz;
    float dist = length(p.xz);
    float height = tree.place.w * (1.0 - smoothstep(0.85, 1.0, dist / view.sun.w));
    float sway = 0.018 * top * sin(view.eye.w * 1.3 + tree.place.x * 0.06 + tree.place.w);
    p += height * (vec3(p.z, 0.0, -p.x) / dist * (0.29 * side + sway) + vec3(0.0, top, 0.0));

    float hue = tree.look.y;
    vec3 albedo = mix(vec3(0.022, 0.062, 0.030), vec3(0.11, 0.14, 0.025), min(hue * 2.0, 1.0));
    albedo = mix(albedo, vec3(0.46, 0.20, 0.02), max(hue * 2.0 - 1.0, 0.0));
    vec4 h = haze(p);
    uv = vec2((tree.look.x + 0.5 + 0.5 * side) / sprites, 1.0 - top);
    bySky = albedo * skyLight * (0.9 + 0.9 * top) * h.a;
    bySun = albedo * sunColour * mix(0.22 * tree.look.z, 1.15 * tree.look.w, top) * h.a;
    fog = h.rgb;
    gl_Position = view.project * vec4(p, 1.0);
}
