#!/bin/sh
# Installs, upgrades or removes edge-runtime. Configuration and state are always kept.
set -eu
umask 022

usage() {
    cat <<TEXT
usage: install.sh [install|upgrade|remove] [--wheels DIR] [--root DIR]
  --wheels DIR  install offline from this folder of wheels
  --root DIR    work below DIR, and leave the running system alone
TEXT
}

fail() {
    echo "error: $1" >&2
    exit 2
}

action=install wheels="" root=""
while [ $# -gt 0 ]; do
    case $1 in
        install | upgrade | remove) action=$1 ;;
        --wheels | --root)
            [ -n "${2:-}" ] || fail "$1 needs a folder"
            if [ "$1" = --root ]; then root=$(realpath -m "$2"); else wheels=$2; fi
            shift
            ;;
        -h | --help) usage && exit 0 ;;
        *) usage >&2 && exit 2 ;;
    esac
    shift
done

here=$(cd "$(dirname "$0")" && pwd)
python=${PYTHON:-python3}
home=$root/opt/edge-runtime
config=$root/etc/edge-runtime/device.toml
units=$root/etc/systemd/system
command=$root/usr/local/bin/edge-runtime
services="edge-runtime.service edge-runtime-feed.service"

manage() {
    if [ -z "$root" ] && [ -d /run/systemd/system ]; then systemctl "$@"; fi
}

check_system() {
    # The kernel can be 64-bit under a 32-bit system, so ask the system, not uname alone.
    case $(getconf LONG_BIT)/$(uname -m) in
        32/* | */armv[67]* | */i?86)
            fail "this is a 32-bit system, and onnxruntime has no 32-bit build; install the 64-bit Raspberry Pi OS (Pi 3, Zero 2 or later)"
            ;;
    esac
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Python 3.11 or later is needed; use Debian 12 (bookworm) or later, or set PYTHON"
    "$python" -c 'import ensurepip' 2>/dev/null ||
        fail "Python cannot make environments; run: apt install python3-venv"
    [ -z "$wheels" ] || ls "$wheels"/nnqf_edge-*.whl >/dev/null 2>&1 ||
        fail "$wheels has no nnqf_edge wheel; fill it as docs/operations.md shows"
}

# Each release gets an environment of its own, so a failed upgrade leaves the old one serving.
install_release() {
    mkdir -p "$home"
    release=$(mktemp -d "$home/release-XXXXXX")
    trap 'rm -rf "$release"' EXIT
    chmod 755 "$release"
    "$python" -m venv "$release"
    if [ -n "$wheels" ]; then
        set -- --no-index --find-links "$wheels" nnqf-edge
    else
        set -- "$here/.."
    fi
    "$release/bin/python" -m pip install --quiet --no-cache-dir --disable-pip-version-check "$@"
    "$release/bin/python" -c 'import edge_runtime.service.loop'
    ln -sfn "$(basename "$release")" "$home/next"
    mv -T "$home/next" "$home/current"
    trap - EXIT
}

install_service() {
    check_system
    install_release
    mkdir -p "$units" "$(dirname "$config")" "$(dirname "$command")"
    ln -sfn ../../../opt/edge-runtime/current/bin/edge-runtime "$command"
    for service in $services; do install -m 644 "$here/$service" "$units/$service"; done
    manage daemon-reload
    if [ -e "$config" ]; then
        for service in $services; do manage try-restart "$service"; done
        echo "Installed; kept $config."
    else
        install -m 644 "$here/device.toml" "$config"
        echo "Installed. Copy a model beside $config, and edit that file."
    fi
    for old in "$home"/release-*; do [ "$old" = "$release" ] || rm -rf "$old"; done
    echo "To start it now and at boot: systemctl enable --now edge-runtime"
}

remove_service() {
    for service in $services; do
        [ ! -e "$units/$service" ] || manage disable --now "$service"
        rm -f "$units/$service"
    done
    manage daemon-reload
    rm -rf "$home" "$command"
    echo "Removed. Kept $(dirname "$config") and $root/var/lib/edge-runtime."
}

[ -n "$root" ] || [ "$(id -u)" = 0 ] || fail "this needs root; run it with sudo"
if [ "$action" = remove ]; then remove_service; else install_service; fi
