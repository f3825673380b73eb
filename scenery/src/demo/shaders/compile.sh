#!/bin/sh
# Rebuilds the committed SPIR-V, so that building the demo needs no shader compiler.
# -g embeds the sources, by which a test tells that the SPIR-V is current.
set -eu
cd "$(dirname "$0")"
for source in *.vert *.frag; do
    glslangValidator --quiet -g --target-env vulkan1.1 "$source" -o "$source.spv"
done
