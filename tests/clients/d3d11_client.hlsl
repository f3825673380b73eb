// One patch becomes a disc, and a geometry shader shrinks each of its triangles and gives it a colour.

struct Point { float4 position : POSITION; };
struct Levels { float outer[4] : SV_TessFactor; float inner[2] : SV_InsideTessFactor; };
struct Corner { float4 position : SV_Position; float4 color : COLOR; };

Point vs(uint id : SV_VertexID) {
    Point result = { float4(0.9, 0.9, 0.5, 1.0) };
    return result;
}

Levels levels() {
    Levels result = { 8.0, 8.0, 8.0, 8.0, 8.0, 8.0 };
    return result;
}

[domain("quad")] [partitioning("integer")] [outputtopology("triangle_cw")] [outputcontrolpoints(1)]
[patchconstantfunc("levels")]
Point hs(InputPatch<Point, 1> patch, uint id : SV_OutputControlPointID) {
    return patch[0];
}

[domain("quad")]
Point ds(Levels unused, float2 uv : SV_DomainLocation, const OutputPatch<Point, 1> patch) {
    float2 square = 2.0 * uv - 1.0;
    Point result = { patch[0].position * float4(square * sqrt(1.0 - 0.5 * square.yx * square.yx), 1.0, 1.0) };
    return result;
}

[maxvertexcount(3)]
void gs(triangle Point corners[3], inout TriangleStream<Corner> stream) {
    float4 centre = (corners[0].position + corners[1].position + corners[2].position) / 3.0;
    [unroll] for (int i = 0; i < 3; i++) {
        Corner corner = { lerp(centre, corners[i].position, 0.8), float4(0.5 + 0.5 * centre.xy, 0.5, 1.0) };
        stream.Append(corner);
    }
}

float4 ps(Corner corner) : SV_Target {
    return corner.color;
}
