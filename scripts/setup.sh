# shellcheck shell=bash
# Sourced by the other scripts: system packages, and a venv in the checkout.

cd "$(dirname "${BASH_SOURCE[0]}")/.." || exit 1

# Installs whichever of the named Debian packages are missing.
need_packages() {
    command -v dpkg-query >/dev/null || return 0
    local package missing=() sudo=()
    for package; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    ((EUID == 0)) || sudo=(sudo)
    echo "Installing ${missing[*]}" >&2
    # One broken third-party source should not stop packages that come from elsewhere.
    "${sudo[@]}" apt-get update -qq >&2 || true
    "${sudo[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

# Installs ledd into .venv, with the named extras, and puts it on the PATH.
need_venv() {
    need_packages gcc libc6-dev python3 python3-dev python3-venv
    local extras=${1:-} stamp
    stamp=.venv/installed-$({ cat pyproject.toml; echo "$extras $PWD"; } | cksum | cut -d' ' -f1)
    if [[ ! -e $stamp ]]; then
        echo "Installing ledd into .venv" >&2
        [[ -x .venv/bin/pip ]] || python3 -m venv .venv
        .venv/bin/pip install --quiet --editable ".${extras:+[$extras]}" >&2
        touch "$stamp"
    fi
    export PATH="$PWD/.venv/bin:$PATH"
}
