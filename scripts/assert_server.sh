#!/bin/bash
# Builds PostgreSQL with assertions, unless the cache has it already, and prints its directory.
#
#   ABS_PG_SOURCE   a folder of PostgreSQL's source, which is only read. The default is the
#                   distribution's source package.

# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

# Standard output carries the path alone.
exec 3>&1 >&2

# Gives apt a list of sources and a cache of its own, so that the machine's are left as they are.
download_source() {
	local list options=(-qq -o Dir::Etc::SourceList=/dev/null -o Dir::Etc::SourceParts="$work/parts"
		-o Dir::State::Lists="$work/lists" -o Dir::Cache="$work/apt" -o APT::Sandbox::User="$(id -un)")

	mkdir -p "$work"/{parts,lists/partial,apt}
	for list in /etc/apt/sources.list /etc/apt/sources.list.d/*.{list,sources}; do
		[[ ! -f $list ]] ||
			sed -e 's/^Types:.*/Types: deb-src/' -e 's/^deb /deb-src /' "$list" >"$work/parts/${list##*/}"
	done

	# Some repositories have no sources. That matters only if the package is then not found.
	apt-get "${options[@]}" update || true
	apt-get "${options[@]}" source --download-only "$package"
	dpkg-source --no-check --extract "$package"_*.dsc source
}

copy_source() {
	cp -Rp "$ABS_PG_SOURCE" source
	chmod -R u+w source
	[[ ! -f source/GNUmakefile ]] || make --directory=source distclean
}

# The programs find libpq relative to themselves, so that they run wherever they are copied.
build_server() {
	cd "$work"
	if [[ -n ${ABS_PG_SOURCE:-} ]]; then copy_source; else download_source; fi
	cd source
	export MAKEFLAGS='' MAKELEVEL=0 LD_RUN_PATH="\$ORIGIN/../lib"
	./configure --prefix=/pgsql --enable-cassert --enable-debug --disable-rpath --without-icu \
		--without-readline --without-zlib CFLAGS=-Og
	nice make --jobs="$(nproc)" install DESTDIR="$work"
	nice make --directory=contrib/postgres_fdw install DESTDIR="$work"
	mv "$work/pgsql" "$server"
}

if [[ -n ${ABS_PG_SOURCE:-} ]]; then
	[[ -f $ABS_PG_SOURCE/src/include/postgres.h ]] || die "$ABS_PG_SOURCE is not PostgreSQL's source"
	ABS_PG_SOURCE=$(realpath "$ABS_PG_SOURCE")

	# A change to the source gives another name, and so a new build.
	name=source-$(find "$ABS_PG_SOURCE" -name .git -prune -o -type f -printf '%p %T@\n' | sort |
		cksum | cut -d' ' -f1)
else
	[[ -n $(packaged_version) ]] ||
		die "apt knows of no PostgreSQL here; set ABS_PG_SOURCE to a folder of its source"
	package=postgresql-$(packaged_version)
	name=$package
fi

server=$cache/assert/$name
mkdir -p "$cache/assert"
exec 4>"$server.lock"
flock 4

if [[ ! -d $server ]]; then
	"$root/scripts/deps.sh" assert
	echo "Building PostgreSQL with assertions, which takes some minutes; the log is $server.log"
	work=$(mktemp -d "$server.XXXXXX")
	trap 'rm -rf "$work"' EXIT
	build_server >"$server.log" 2>&1 &
	wait $! || die "the build failed:"$'\n'"$(tail -n 20 "$server.log")"
fi

echo "$server" >&3
