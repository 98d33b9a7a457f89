#!/bin/bash
# Packages the last commit, into dist/ or a given directory, and prints the paths of the results.
#
#   package.sh dist [directory]   a source archive for PGXN
#   package.sh deb [directory]    a Debian package for each PostgreSQL that the system supports

# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

output=$(realpath -m "${2:-$root/dist}")
name=abs-$(extension_version)

archive() {
	git -C "$root" diff --quiet HEAD || echo "Changes that are not committed are left out." >&2
	git -C "$root" archive --prefix="$name/" "$@" HEAD
}

mkdir -p "$output"
case ${1:-} in
dist)
	archive --output="$output/$name.zip"
	echo "$output/$name.zip"
	;;
deb)
	"$root/scripts/deps.sh" package
	work=$(mktemp -d)
	trap 'rm -rf "$work"' EXIT
	archive | tar -x -C "$work"
	cd "$work/$name"

	# pg_buildext fills in the versions. Its own tests would create a cluster on this system.
	cp debian/control.in debian/control
	pg_buildext updatecontrol >&2
	MAKEFLAGS='' DEB_BUILD_OPTIONS="nocheck noautodbgsym" dpkg-buildpackage -b --no-sign >&2
	for package in "$work"/*.deb; do
		mv "$package" "$output"
		echo "$output/${package##*/}"
	done
	;;
*)
	die "usage: package.sh dist|deb [directory]"
	;;
esac
