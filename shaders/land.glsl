// All of the land's shading but the sampling of its tile.
#include "common.glsl"

layout(set = 2, binding = 0) uniform sampler2D tile;
layout(set = 3, binding = 0) uniform sampler2D noise;
layout(location = 0) in vec4 uv;
layout(location = 1) in vec4 fog;
// x: the least level of detail, while finer levels fade in. y: how many levels are
// missing, or less than zero for no tint.
layout(location = 2) flat in vec2 levels;
layout(location = 0) out vec4 colour;

const vec3 tints[] = {{0.1, 0.8, 0.2}, {1.0, 0.9, 0.1}, {1.0, 0.45, 0.05}, {1.0, 0.05, 0.1}};

void shade(vec4 t) {
    t *= t;
    vec3 c = t.rgb * (0.45 + 1.1 * texture(noise, uv.zw).b) * (skyLight + sunColour * t.a);
    colour = vec4(develop(c * fog.a + fog.rgb), 1.0);
    if (levels.y >= 0.0) colour.rgb = mix(colour.rgb, tints[min(int(levels.y), 3)], 0.4);
}
