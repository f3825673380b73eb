// One patch becomes a disc, and a geometry shader colours it. The picture does not depend on how the tessellator
// chooses its diagonals, which differs between drivers.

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
    [unroll] for (int i = 0; i < 3; i++) {
        Corner corner = { corners[i].position, float4(0.5 + 0.5 * corners[i].position.xy, 0.5, 1.0) };
        stream.Append(corner);
    }
}

float4 ps(Corner corner) : SV_Target {
    return corner.color;
}
