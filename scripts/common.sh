# Sourced by the other scripts. It moves to the top of the checkout.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

fail() {
    echo "$(basename "$0"): $*" >&2
    exit 1
}

# Installs those of the named Debian packages that are missing.
need_packages() {
    local package missing=() as_root=()
    if ! command -v apt-get >/dev/null; then
        echo "There is no apt-get here, so this system's equivalents of these must be installed already: $*" >&2
        return
    fi
    for package in "$@"; do
        [ "$(dpkg-query --show --showformat='${db:Status-Status}\n' "$package" 2>/dev/null | grep -cx installed)" -gt 0 ] ||
            missing+=("$package")
    done
    [ ${#missing[@]} -gt 0 ] || return 0
    if [ "$(id -u)" -ne 0 ]; then
        command -v sudo >/dev/null || fail "run this as root first: apt-get install ${missing[*]}"
        as_root=(sudo)
    fi
    echo "Installing ${missing[*]}" >&2
    "${as_root[@]}" apt-get update --quiet=2 >&2
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install --quiet=2 --no-install-recommends "${missing[@]}" >&2
}

# Checks for a new enough Rust, and installs the linker that it calls.
need_rust() {
    local wanted found
    PATH=$PATH:${CARGO_HOME:-$HOME/.cargo}/bin
    wanted=$(sed -n 's/^rust-version = "\(.*\)"/\1/p' Cargo.toml)
    found=$(cargo --version 2>/dev/null | cut -d' ' -f2) || true
    printf '%s\n' "$wanted" "$found" | sort --version-sort --check=quiet ||
        fail "Rust $wanted or later is needed, and this machine has ${found:-none}. See https://rustup.rs"
    need_packages gcc libc6-dev
}

# Installs what the scripts in tests/clients need, and sets client_python to the command that runs them.
need_client_tools() {
    local venv=target/clients/venv
    need_packages libvulkan1 vulkan-tools python3-venv
    if ! cmp --silent tests/clients/requirements.txt $venv/requirements.txt; then
        python3 -m venv --clear $venv
        $venv/bin/pip install --quiet --disable-pip-version-check --requirement tests/clients/requirements.txt
        cp tests/clients/requirements.txt $venv
    fi
    client_python="$venv/bin/python -B"
}
