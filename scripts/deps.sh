#!/bin/bash
# Installs what a task needs and the machine lacks: Debian packages, through sudo unless run as
# root, and Python packages, into an environment of the project's own.
#
#   deps.sh test|frameworks|demo|bench|lint|fuzz|package|build|assert
#   deps.sh server <major version>

# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
exec >&2

lists_are_fresh=false

# Shows a command's output only if it fails.
quietly() {
	local output status=0

	output=$("$@" 2>&1) || status=$?
	((status == 0)) || echo "$output"
	return "$status"
}

update_lists() {
	$lists_are_fresh || quietly as_root apt-get update -qq
	lists_are_fresh=true
}

debian_packages() {
	local package missing=()

	if ! command -v dpkg-query >/dev/null; then
		echo "This is not Debian; assuming that the equivalents of these are installed: $*"
		return
	fi
	for package; do
		[[ $(dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null) == installed* ]] ||
			missing+=("$package")
	done
	((${#missing[@]} > 0)) || return 0

	echo "Installing ${missing[*]}"
	update_lists
	quietly as_root env DEBIAN_FRONTEND=noninteractive \
		apt-get install -qq -y --no-install-recommends -o DPkg::Lock::Timeout=300 "${missing[@]}"
}

python_environment() {
	[[ -x $venv/bin/pip ]] && return
	debian_packages python3 python3-venv
	python3 -m venv "$venv"
}

# python_packages <requirements file> <option of pip>...
python_packages() {
	python_environment
	"$venv/bin/pip" install --quiet --disable-pip-version-check --requirement "$root/$1" "${@:2}"
}

build_tools() {
	debian_packages build-essential util-linux
	python_environment
}

# Installing the package would start a service that listens on TCP, so it is only unpacked.
unpack_pgbouncer() {
	local directory

	debian_packages libc-ares2 libevent-2.1-7
	[[ ! -x $pgbouncer ]] || return 0
	command -v dpkg-deb >/dev/null || die "this is not Debian; put a link to PgBouncer at $pgbouncer"

	echo "Installing pgbouncer, in $cache"
	update_lists
	directory=$(mktemp -d)
	quietly env --chdir="$directory" apt-get download -qq pgbouncer
	dpkg-deb --extract "$directory"/*.deb "$directory"
	install -D "$directory/usr/sbin/pgbouncer" "$pgbouncer"
	rm -r "$directory"
}

# Sets $version to the distribution's own major version of PostgreSQL.
find_packaged_version() {
	if [[ -z $(packaged_version) ]] && command -v apt-get >/dev/null; then update_lists; fi
	version=$(packaged_version)
}

case ${1:-} in
build)
	build_tools
	;;
assert)
	debian_packages build-essential bison flex perl
	;;
server)
	debian_packages "postgresql-${2:?which major version?}" "postgresql-server-dev-$2"
	;;
test)
	build_tools
	find_packaged_version
	# The client package brings pg_regress and PostgreSQL's Perl test modules.
	debian_packages libipc-run-perl libsimde-dev "postgresql-client-$version"
	if [[ $(uname -m) == x86_64 ]]; then
		debian_packages qemu-user gcc-aarch64-linux-gnu libc6-dev-arm64-cross
	fi
	python_packages test/requirements.txt
	;;
frameworks)
	build_tools
	unpack_pgbouncer
	venv=$frameworks_venv
	[[ -x $venv/bin/pytest ]] || echo "Installing the frameworks, in $venv"
	# Compiling every module takes longer than the tests, which import few of them.
	python_packages test/frameworks/requirements.txt --no-compile
	venv=$stores_venv
	python_packages test/frameworks/requirements-stores.txt --no-compile
	;;
demo | bench)
	build_tools
	prefix=bench/
	if [[ $1 == demo ]]; then prefix+=demo-; fi
	mapfile -t packages < <(sed 's/#.*//' "$root/${prefix}packages.txt" | xargs -r -n1)
	debian_packages python3-dev "${packages[@]}"
	python_packages "${prefix}requirements.txt"
	;;
lint)
	build_tools
	debian_packages clang-format clang-tidy libclang-rt-dev shellcheck libsimde-dev python3-dev
	python_packages scripts/lint-requirements.txt
	# mypy reads the type annotations of the packages that the benchmark imports.
	python_packages bench/requirements.txt
	;;
fuzz)
	debian_packages clang libclang-rt-dev
	;;
package)
	build_tools
	debian_packages git unzip debhelper postgresql-server-dev-all
	;;
*)
	die "usage: deps.sh test|frameworks|demo|bench|lint|fuzz|package|build|assert," \
		"or deps.sh server <version>"
	;;
esac
