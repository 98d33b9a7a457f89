#!/bin/bash
# Builds this tree, installs it in a private copy of PostgreSQL, and prints that copy's pg_config.
#
#   stage.sh [--bare] [15|16|17|18|assert]
#
# --bare leaves the extension out. PostgreSQL 15 is a copy of Debian's. The others are
# conda-forge's, with its pgvector, and need micromamba. The default is 15 where Debian has it, and
# 18 elsewhere. "assert" is the server that assert_server.sh builds.
# WERROR, SANITIZE and OPTIMIZE reach the Makefile; common.sh describes ABS_STAGE and ABS_CACHE.

# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

# Standard output carries the path alone.
exec 3>&1 >&2

bare=false
if [[ ${1:-} == --bare ]]; then
	bare=true
	shift
fi

version=${1:-18}
if [[ -z ${1:-} && (-d /usr/lib/postgresql/15/bin || $(packaged_version) == 15) ]]; then
	version=15
fi

# PostgreSQL finds its files relative to its executable, so a copy that keeps the layout works.
copy_debian() {
	"$root/scripts/deps.sh" server "$version"
	cp -RL --parents "/usr/lib/postgresql/$version" "/usr/share/postgresql/$version" \
		/usr/include/postgresql "$1"
	bindir=usr/lib/postgresql/$version/bin
}

install_from_conda() {
	command -v micromamba >/dev/null ||
		die "PostgreSQL $version is installed with micromamba: see https://mamba.readthedocs.io"

	echo "Installing PostgreSQL $version and pgvector from conda-forge"
	MAMBA_ROOT_PREFIX=$cache/conda micromamba create --quiet --yes --no-rc --override-channels \
		--channel conda-forge --prefix "$1/conda" "postgresql=$version" 'pgvector>=0.7'
	bindir=conda/bin

	# PGXS and the headers describe the machine that built the server: its compiler's name, a flag
	# that needs GCC 14, and a header that glibc has since dropped.
	sed -i -e 's/^CC = .*/CC = gcc/' -e 's/ -Wmissing-variable-declarations//' \
		"$1/conda/lib/pgxs/src/Makefile.global"
	sed -i '/^#define HAVE_XLOCALE_H/d' "$1/conda/include/server/pg_config.h"
}

copy_assert_server() {
	cp -R "$assert_server" "$1/pgsql"
	bindir=pgsql/bin
}

# ASan's runtime must be loaded first, and the server was not linked with it. A backend frees
# little before it exits, and measures its stack depth by the addresses of local variables.
preload_sanitizer() {
	mv "$1/postgres" "$1/postgres.real"
	cat >"$1/postgres" <<-END
		#!/bin/sh
		export LD_PRELOAD=$(gcc -print-file-name=libasan.so)
		export ASAN_OPTIONS=detect_leaks=0:detect_stack_use_after_return=0:abort_on_error=1
		export UBSAN_OPTIONS=print_stacktrace=1:abort_on_error=1
		exec "\$0.real" "\$@"
	END
	chmod +x "$1/postgres"
}

# The link named bin appears last, so an interrupted copy is started afresh.
copy_server() {
	local target=$1 bindir

	"$root/scripts/deps.sh" build
	rm -rf "$target"
	mkdir "$target"
	case $version in
	15) copy_debian "$target" ;;
	assert) copy_assert_server "$target" ;;
	*) install_from_conda "$target" ;;
	esac
	if [[ $name == *-asan ]]; then preload_sanitizer "$target/$bindir"; fi
	ln -s "$bindir" "$target/bin"
}

[[ $version =~ ^(1[5-8]|assert)$ ]] || die "usage: stage.sh [--bare] [15|16|17|18|assert]"

name=pg$version
if [[ $version == assert ]]; then
	assert_server=$("$root/scripts/assert_server.sh")
	name=assert-${assert_server##*/}
fi
if $bare; then
	name+=-bare
elif [[ ${SANITIZE:-} == 1 ]]; then
	# One of the libraries that Debian's server links to deadlocks with ASan's start-up.
	[[ $version != 15 ]] || die "Debian's server cannot run under ASan; choose 16, 17 or 18"
	name+=-asan
fi

mkdir -p "$stage"
[[ -O $stage ]] || die "$stage belongs to another user; set ABS_STAGE to a directory of your own"
as_server_user test -x "$stage" ||
	die "the servers' user cannot enter $stage; set ABS_STAGE to a directory that all can read"

exec 4>"$stage/$name.lock"
flock 4

[[ -L $stage/$name/bin && ($version != 1[6-8] || -d $stage/$name/conda) ]] ||
	copy_server "$stage/$name"
pg_config=$(realpath "$stage/$name/bin")/pg_config

if ! $bare; then
	mkdir -p "$build/$name"
	MAKEFLAGS='' make --silent --jobs="$(nproc)" --directory="$build/$name" \
		--file="$root/Makefile" PG_CONFIG="$pg_config" install
fi

echo "$pg_config" >&3
