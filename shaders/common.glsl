// What every scene shader shares: the view, the light and the air.
//
// Positions are relative to the eye, so precision does not fade on a long
// flight. Textures and the target hold square roots of linear colour.

layout(set = 0, binding = 0) uniform View {
    mat4 project;
    vec4 eye;     // xz wrapped to the period of the ripples; w: seconds
    vec4 right;   // w: tangent of half the field of view
    vec4 up;      // w: likewise
    vec4 forward; // w: how far the land is drawn
    vec4 sun;     // w: how far trees are drawn
    vec4 screen;  // xy: size of a pixel, as a share of the target
} view;

const vec3 sunColour = vec3(5.2, 2.75, 1.15);
const vec3 skyLight = vec3(0.27, 0.36, 0.56);

// The colour of clear air in a direction.
vec3 air(vec3 dir) {
    float s = max(dot(dir, view.sun.xyz), 0.0);
    float s2 = s * s, s4 = s2 * s2, s16 = s4 * s4 * s4 * s4;
    float h = max(dir.y, 0.0);
    vec3 low = mix(vec3(0.62, 0.40, 0.42), vec3(1.55, 0.66, 0.20), s4);
    vec3 middle = mix(vec3(0.17, 0.27, 0.52), vec3(0.50, 0.42, 0.44), s4);
    vec3 c = mix(low, middle, smoothstep(0.0, 0.32, h));
    c = mix(c, vec3(0.04, 0.11, 0.32), smoothstep(0.14, 0.62, h));
    return c + vec3(0.55, 0.25, 0.06) * s16 + vec3(0.9, 0.5, 0.16) * (s16 * s16 * s16 * s16 * s16);
}

// The light that the air adds in front of p, and the share of p's own that
// passes. Mist lies thickest on the water.
vec4 haze(vec3 p) {
    float dist = length(p);
    vec3 dir = p / dist;
    float mist = exp(-max(p.y + view.eye.y, 0.0) / 110.0);
    float s = max(dot(dir, view.sun.xyz), 0.0);
    float depth = dist * (0.00011 + 0.00020 * mist) * (1.0 + 0.7 * s * s * s * s) * (0.45 + dist / 2200.0);
    float passes = exp(-depth) * (1.0 - smoothstep(0.72, 0.96, length(p.xz) / view.forward.w));
    // Thin haze is blue, and takes on the sky's colour as it thickens.
    vec3 colour = air(dir) * mix(vec3(1.0), vec3(0.50, 0.68, 1.0), passes);
    return vec4(colour * (1.0 - passes), passes);
}

// Maps linear light to what the target stores.
vec3 develop(vec3 c) {
    c *= c * 1.9 + 0.62;
    return sqrt(c / (c + 0.72));
}

// Rotates about the vertical.
vec3 turn(vec3 p, float angle) {
    float s = sin(angle), c = cos(angle);
    return vec3(c * p.x + s * p.z, p.y, c * p.z - s * p.x);
}

// A corner of a square of two triangles, from -1 to 1.
vec2 corner(int index) {
    return vec2((0x16 >> index) & 1, (0x34 >> index) & 1) * 2.0 - 1.0;
}
