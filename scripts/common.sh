# shellcheck shell=bash disable=SC2034
# Paths and functions that the scripts share. Source it; do not run it.
#
#   ABS_CACHE   downloads and the Python environments
#   ABS_STAGE   private copies of PostgreSQL, and the objects built against them

set -euo pipefail
umask 022

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cache=$(realpath -m "${ABS_CACHE:-$HOME/.cache/abs}")
venv=$cache/venv
pgbouncer=$cache/bin/pgbouncer

# Some frameworks need an older pgvector package than the other tests do, and some a newer one.
frameworks_venv=$cache/frameworks-venv
stores_venv=$cache/stores-venv

# When root runs the scripts the servers run as another user, who may not be able to enter the
# checkout or root's home. So the stage lives elsewhere, under a name that is this checkout's own.
if [[ -n ${ABS_STAGE:-} ]]; then
	stage=$(realpath -m "$ABS_STAGE")
	build=$stage/build
else
	stage=/var/tmp/abs-$EUID-$(cksum <<<"$root" | cut -d' ' -f1)
	build=$root/build
fi

die() {
	echo "${0##*/}: $*" >&2
	exit 1
}

as_root() {
	if ((EUID == 0)); then "$@"; else sudo "$@"; fi
}

# PostgreSQL refuses to run as root.
as_server_user() {
	if ((EUID == 0)); then
		setpriv --reuid=nobody --regid="$(id -g nobody)" --clear-groups env HOME=/nonexistent "$@"
	else
		"$@"
	fi
}

# Prints the path of a new directory that the server's user can write.
scratch_directory() {
	local directory
	directory=$(mktemp -d /var/tmp/abs-run.XXXXXX)
	if ((EUID == 0)); then chown nobody "$directory"; fi
	echo "$directory"
}

# Prints the major version of PostgreSQL that this distribution packages, or nothing.
packaged_version() {
	{ apt-cache depends postgresql 2>/dev/null || true; } |
		sed -n 's/^ *Depends: postgresql-\([0-9]*\)$/\1/p'
}

extension_version() {
	sed -n 's/^  "version": "\(.*\)",$/\1/p' "$root/META.json"
}
