#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"
#include "object.glsl"

layout(location = 0) in vec3 position;
layout(location = 0) out vec4 surface; // w: depth of the water
layout(location = 1) out vec4 fog;

void main() {
    vec3 p = vec3(position.x, 0.0, position.z) + object.place.xyz;
    surface = vec4(p, -position.y);
    fog = haze(p);
    gl_Position = view.project * vec4(p, 1.0);
}
