# Its steps have been run on Debian 12 by packaging/check, but not on GitHub.
name: Set up Tilepipe
description: Installs the tilepipe command and its Vulkan driver, and selects the driver for the job's later steps.

inputs:
  tarball:
    description: The path of a tarball from packaging/build. Without it, Tilepipe is built from this action's source.
    default: ""
  settings:
    description: Flags of `tilepipe env` for all later steps, such as `--poison --merge-limits mali-128`.
    default: ""

runs:
  using: composite
  steps:
    - name: Install Tilepipe and the Vulkan loader
      shell: bash
      env:
        TARBALL: ${{ inputs.tarball }}
      run: |
        prefix=$RUNNER_TEMP/tilepipe
        tarball=${TARBALL:+$(realpath "$TARBALL")}
        # shellcheck source=/dev/null
        source "$GITHUB_ACTION_PATH/scripts/common.sh"
        need_packages libvulkan1
        if [ -n "$tarball" ]; then
          mkdir -p "$prefix"
          tar --extract --file "$tarball" --directory "$prefix" --strip-components 1
        else
          need_rust
          cargo install --locked --path cli --root "$prefix"
        fi
        echo "$prefix/bin" >> "$GITHUB_PATH"

    - name: Select the driver
      shell: bash
      env:
        SETTINGS: ${{ inputs.settings }}
      run: |
        read -r -d '' -a flags <<< "$SETTINGS" || true
        "$RUNNER_TEMP/tilepipe/bin/tilepipe" env --format file "${flags[@]}" >> "$GITHUB_ENV"
