#!/bin/sh
# Installs or upgrades tankwise on Debian, from the checkout that holds this script.
set -eu

usage() {
    cat <<TEXT
Usage: install.sh [--wheels FOLDER] [--prefix FOLDER] [--rollback]

  --wheels FOLDER  Install with no network, from wheels that include tankwise's own
  --prefix FOLDER  Lay the files out under FOLDER, and leave users, packages and systemd alone
  --rollback       Go back to the release before this one
TEXT
}

fail() {
    echo "install.sh: $*" >&2
    exit 1
}

checkout=$(cd "$(dirname "$0")/.." && pwd)
prefix='' wheels='' rollback=''
while [ $# -gt 0 ]; do
    case $1 in
        --wheels | --prefix)
            [ -n "${2:-}" ] || fail "$1 needs a folder"
            if [ "$1" = --wheels ]; then wheels=$(realpath -m "$2"); else prefix=$(realpath -m "$2"); fi
            shift
            ;;
        --rollback) rollback=yes ;;
        -h | --help) usage && exit 0 ;;
        *) usage >&2 && exit 2 ;;
    esac
    shift
done

home=$prefix/opt/tankwise
config=$prefix/etc/tankwise
unit=$prefix/etc/systemd/system/tankwise.service
umask 022

on_this_system() { [ -z "$prefix" ]; }
under_systemd() { on_this_system && [ -d /run/systemd/system ]; }

prepare_system() {
    python3 -c 'import ensurepip' 2>/dev/null || { apt-get update -qq && apt-get install -qq python3-venv; }
    getent passwd tankwise >/dev/null ||
        useradd --system --user-group --home-dir /var/lib/tankwise --shell /usr/sbin/nologin tankwise
    usermod --append --groups dialout tankwise
    install -d -m 750 -o root -g tankwise "$config"
    install -d -m 750 -o tankwise -g tankwise /var/lib/tankwise
}

# Each release has an environment of its own, so the running one is untouched until the new one has been checked.
build_release() {
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' || fail "needs Python 3.11 or later (Debian 12)"
    mkdir -p "$home/releases" "$config"
    release=$(mktemp -d "$home/releases/$(date -u +%Y%m%d-%H%M)-XXXX")
    trap 'rm -rf "$release"' EXIT
    chmod 755 "$release"
    python3 -m venv "$release"
    if [ -n "$wheels" ]; then set -- --no-index --find-links "$wheels" tankwise; else set -- "$checkout"; fi
    "$release/bin/python" -m pip install --quiet --disable-pip-version-check --only-binary :all: \
        --constraint "$checkout/constraints.txt" "$@"
    sed -E "s#([= -])(/opt|/etc|/var/lib)/tankwise#\1$prefix\2/tankwise#g" \
        "$checkout/deploy/tankwise.service" >"$release/tankwise.service"
    if [ -e "$config/site.yaml" ]; then
        "$release/bin/tankwise" check "$config/site.yaml" || fail "the new release refuses the site file; nothing was changed"
    fi
    trap - EXIT
}

switch_to() {
    if [ -e "$home/current" ]; then ln -sfn "$(readlink "$home/current")" "$home/previous"; fi
    ln -sfn "$1" "$home/next"
    mv -T "$home/next" "$home/current"
    install -D -m 644 "$1/tankwise.service" "$unit"
    if under_systemd; then systemctl daemon-reload; fi
}

# The unit reports ready after its first decision, so a restart that returns well is a release that controls.
restart() {
    [ -z "$in_service" ] || systemctl restart tankwise
}

remove_old_releases() {
    for old in "$home"/releases/*; do
        [ "$old" = "$(readlink "$home/current")" ] || [ "$old" = "$(readlink "$home/previous")" ] || rm -rf "$old"
    done
}

if on_this_system; then
    [ "$(id -u)" -eq 0 ] || fail "run this as root, or give --prefix"
    PATH=/usr/sbin:/usr/bin:/sbin:/bin # a Python under someone's home is hidden from the service
fi

# A daemon that someone has stopped, perhaps to work on the heater, stays stopped.
in_service=''
if under_systemd; then
    case $(systemctl is-active tankwise || true) in
        active | activating | reloading | failed) in_service=yes ;;
    esac
fi

if [ -n "$rollback" ]; then
    [ -e "$home/previous" ] || fail "there is no earlier release"
    switch_to "$(readlink "$home/previous")"
    restart
    echo "Went back to $(readlink "$home/current")"
    exit 0
fi

if on_this_system; then prepare_system; fi
build_release
switch_to "$release"
mkdir -p "$prefix/usr/local/bin"
ln -sfn "$home/current/bin/tankwise" "$prefix/usr/local/bin/tankwise"
[ -e "$config/secrets.env" ] || install -m 600 /dev/null "$config/secrets.env"

if ! restart; then
    [ -e "$home/previous" ] || fail "the service did not start: see journalctl -u tankwise"
    switch_to "$(readlink "$home/previous")"
    rm -rf "$home/previous" "$release" # or --rollback would lead to the release that failed
    restart || fail "neither the new release nor the one before starts: see journalctl -u tankwise"
    fail "the new release did not start, so the one before is running again: see journalctl -u tankwise"
fi
remove_old_releases

echo "Installed $release"
[ -e "$config/site.yaml" ] || echo "Write the site file with: tankwise init $config/site.yaml"
[ -n "$in_service" ] || echo "Start it with: systemctl enable --now tankwise"
