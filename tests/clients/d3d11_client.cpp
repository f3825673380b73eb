// Draws with all five stages of Direct3D 11 and with stream output, and writes picture.ppm.
// It reads d3d11_client.hlsl's shaders, compiled, from vs.dxbc, hs.dxbc and so on.

#include <d3d11.h>

#include <cstdio>
#include <cstdlib>
#include <fstream>
#include <iterator>
#include <string>

#define CHECK(call) \
    if (FAILED(call)) std::fprintf(stderr, "failed: %s\n", #call), std::exit(1)

constexpr UINT SIDE = 256;

static std::string shader(const std::string &stage) {
    std::ifstream file(stage + ".dxbc", std::ios::binary);
    return {std::istreambuf_iterator<char>(file), {}};
}

static void print_adapter(ID3D11Device *device) {
    IDXGIDevice *dxgi;
    IDXGIAdapter *adapter;
    DXGI_ADAPTER_DESC description;
    CHECK(device->QueryInterface(__uuidof(IDXGIDevice), reinterpret_cast<void **>(&dxgi)));
    CHECK(dxgi->GetAdapter(&adapter));
    CHECK(adapter->GetDesc(&description));
    std::printf("adapter: ");
    for (const WCHAR *letter = description.Description; *letter; letter++) std::putchar(*letter);
    std::printf("\nfeature level: %x\n", device->GetFeatureLevel());
}

static void bind_shaders(ID3D11Device *device, ID3D11DeviceContext *context) {
    ID3D11VertexShader *vertex;
    ID3D11HullShader *hull;
    ID3D11DomainShader *domain;
    ID3D11GeometryShader *geometry;
    ID3D11PixelShader *pixel;
    const std::string vs = shader("vs"), hs = shader("hs"), ds = shader("ds"), gs = shader("gs"), ps = shader("ps");
    const D3D11_SO_DECLARATION_ENTRY captured = {0, "COLOR", 0, 0, 4, 0};
    CHECK(device->CreateVertexShader(vs.data(), vs.size(), nullptr, &vertex));
    CHECK(device->CreateHullShader(hs.data(), hs.size(), nullptr, &hull));
    CHECK(device->CreateDomainShader(ds.data(), ds.size(), nullptr, &domain));
    CHECK(device->CreateGeometryShaderWithStreamOutput(gs.data(), gs.size(), &captured, 1, nullptr, 0, 0, nullptr, &geometry));
    CHECK(device->CreatePixelShader(ps.data(), ps.size(), nullptr, &pixel));
    context->VSSetShader(vertex, nullptr, 0);
    context->HSSetShader(hull, nullptr, 0);
    context->DSSetShader(domain, nullptr, 0);
    context->GSSetShader(geometry, nullptr, 0);
    context->PSSetShader(pixel, nullptr, 0);
}

static void save(ID3D11Device *device, ID3D11DeviceContext *context, ID3D11Texture2D *picture) {
    D3D11_TEXTURE2D_DESC description;
    picture->GetDesc(&description);
    description.Usage = D3D11_USAGE_STAGING;
    description.BindFlags = 0;
    description.CPUAccessFlags = D3D11_CPU_ACCESS_READ;
    ID3D11Texture2D *copy;
    D3D11_MAPPED_SUBRESOURCE mapped;
    CHECK(device->CreateTexture2D(&description, nullptr, &copy));
    context->CopyResource(copy, picture);
    CHECK(context->Map(copy, 0, D3D11_MAP_READ, 0, &mapped));
    std::ofstream file("picture.ppm", std::ios::binary);
    file << "P6 " << SIDE << ' ' << SIDE << " 255\n";
    for (UINT y = 0; y < SIDE; y++)
        for (UINT x = 0; x < SIDE; x++) file.write(static_cast<const char *>(mapped.pData) + y * mapped.RowPitch + 4 * x, 3);
}

int main() {
    ID3D11Device *device;
    ID3D11DeviceContext *context;
    const D3D_FEATURE_LEVEL level = D3D_FEATURE_LEVEL_11_1;
    CHECK(D3D11CreateDevice(nullptr, D3D_DRIVER_TYPE_HARDWARE, nullptr, 0, &level, 1, D3D11_SDK_VERSION, &device, nullptr, &context));
    print_adapter(device);
    bind_shaders(device, context);

    const D3D11_TEXTURE2D_DESC texture = {SIDE, SIDE, 1, 1, DXGI_FORMAT_R8G8B8A8_UNORM, {1, 0}, D3D11_USAGE_DEFAULT, D3D11_BIND_RENDER_TARGET};
    const D3D11_BUFFER_DESC buffer = {1 << 16, D3D11_USAGE_DEFAULT, D3D11_BIND_STREAM_OUTPUT};
    const D3D11_RASTERIZER_DESC unculled = {D3D11_FILL_SOLID, D3D11_CULL_NONE};
    const D3D11_QUERY_DESC statistics = {D3D11_QUERY_SO_STATISTICS};
    ID3D11Texture2D *picture;
    ID3D11RenderTargetView *target;
    ID3D11Buffer *stream;
    ID3D11RasterizerState *rasterizer;
    ID3D11Query *query;
    CHECK(device->CreateTexture2D(&texture, nullptr, &picture));
    CHECK(device->CreateRenderTargetView(picture, nullptr, &target));
    CHECK(device->CreateBuffer(&buffer, nullptr, &stream));
    CHECK(device->CreateRasterizerState(&unculled, &rasterizer));
    CHECK(device->CreateQuery(&statistics, &query));

    const FLOAT black[4] = {0, 0, 0, 1};
    const D3D11_VIEWPORT viewport = {0, 0, SIDE, SIDE, 0, 1};
    const UINT offset = 0;
    context->ClearRenderTargetView(target, black);
    context->OMSetRenderTargets(1, &target, nullptr);
    context->RSSetViewports(1, &viewport);
    context->RSSetState(rasterizer);
    context->SOSetTargets(1, &stream, &offset);
    context->IASetPrimitiveTopology(D3D11_PRIMITIVE_TOPOLOGY_1_CONTROL_POINT_PATCHLIST);
    context->Begin(query);
    context->Draw(1, 0);
    context->End(query);
    save(device, context, picture);

    D3D11_QUERY_DATA_SO_STATISTICS counts = {};
    while (context->GetData(query, &counts, sizeof counts, 0) == S_FALSE) {}
    std::printf("captured: %u\n", unsigned(counts.NumPrimitivesWritten));
}
