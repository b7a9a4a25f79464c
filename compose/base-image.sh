#!/bin/sh
# Makes the image roadcache-base from Debian's packages, for machines that can pull no image.
# Usage, as root: base-image.sh [NAME]
# SUITE is the Debian release: its python3 should have the minor version of the Python that runs roadcache.
# MIRROR defaults to the one that apt uses for that release.
set -eu

name=${1:-roadcache-base}
suite=${SUITE:-bookworm}

fail() { echo "base-image: $1" >&2; exit 1; }
command -v debootstrap >/dev/null || fail "debootstrap is not installed"
[ "$(id -u)" = 0 ] || fail "debootstrap must run as root"
docker version >/dev/null 2>&1 || fail "the Docker daemon does not answer"

# shellcheck disable=SC2016  # apt expands the format
mirror=${MIRROR:-$(apt-get indextargets --no-release-info --format '$(REPO_URI)' \
    "Release: $suite" "Component: main" 2>/dev/null | head -n 1)}

root=$(mktemp -d)
trap 'rm -rf --one-file-system "$root" "$root.log"' EXIT
trap 'exit 130' INT TERM
chmod 755 "$root"

# dpkg's syncs protect a system against a power cut; this tree is thrown away if anything fails.
mkdir -p "$root/etc/dpkg/dpkg.cfg.d"
echo force-unsafe-io >"$root/etc/dpkg/dpkg.cfg.d/unsafe-io"

debootstrap --variant=minbase --include=python3,python3-venv,mosquitto,ca-certificates \
    "$suite" "$root" ${mirror:+"$mirror"} >"$root.log" 2>&1 || { tail "$root.log" >&2; fail "debootstrap failed"; }

rm -rf "$root"/var/cache/apt/archives/*.deb "$root"/var/lib/apt/lists/* "$root"/usr/share/locale/* \
    "$root"/usr/share/man/* "$root"/usr/share/info/*
tar --create --one-file-system --directory "$root" . |
    docker import --change 'ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8' - "$name"
