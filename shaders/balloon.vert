#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"
#include "object.glsl"

layout(location = 0) in vec3 position;
layout(location = 1) in vec4 normal;
layout(location = 2) in vec4 paint;
layout(location = 0) out vec3 light;

// object.look: the balloon's colour and size.
void main() {
    vec3 p = object.place.xyz + turn(position, object.place.w) * object.look.w;
    vec3 n = turn(normal.xyz * 2.0 - 1.0, object.place.w);
    vec3 albedo = mix(paint.rgb * paint.rgb, object.look.rgb, paint.a);
    float facing = dot(n, view.sun.xyz);
    // The sun shines through the cloth as well as on it, and so does the burner.
    vec3 lit = skyLight * (0.6 + 0.4 * n.y) + sunColour * (0.55 * max(facing + 0.2, 0.0) + 0.11 * (1.15 + facing));
    lit += vec3(2.2, 0.9, 0.2) * max(1.0 - abs(position.y - 0.27) * 5.0, 0.0);
    vec4 h = haze(p);
    light = albedo * lit * h.a + h.rgb;
    gl_Position = view.project * vec4(p, 1.0);
}
