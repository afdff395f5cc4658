#version 450
#extension GL_GOOGLE_include_directive : require
#include "common.glsl"
#include "object.glsl"

layout(location = 0) out vec2 uv;
layout(location = 1) out vec4 fog;

// object.look.xy: the picture's width and height. w: bits that flip u, flip v and swap the two.
void main() {
    vec2 c = corner(gl_VertexIndex);
    vec3 p = object.place.xyz + turn(vec3(0.5 * c * object.look.xy, 0.0), object.place.w);
    uv = vec2(0.5, -0.5) * c + 0.5;
    int orientation = int(object.look.w);
    uv = abs(vec2(orientation & 1, orientation >> 1 & 1) - (orientation < 4 ? uv : uv.yx));
    fog = haze(p);
    gl_Position = view.project * vec4(p, 1.0);
}
