#!/bin/bash
# Installs the last commit in each way that a user can, outside the checkout, and runs the README's
# SQL and an update from 1.0 on each. Every way gets its own copy of PostgreSQL. Prints TAP.
#
#   install.sh [clone|dist|deb|docker]...

# shellcheck source=scripts/common.sh
source "$(dirname "$0")/../scripts/common.sh"

version=$(packaged_version)
bare=$("$root/scripts/stage.sh" --bare "$version")
work=$(scratch_directory)
trap 'rm -rf "$work"' EXIT
cd "$work"

git -C "$root" show HEAD:README.md | awk '/^```/ { inside = /^```sql$/; next } inside' >readme.sql
grep -q 'USING absgraph' readme.sql || die "the README has no example that builds an index"

make_install() {
	MAKEFLAGS='' make --silent --jobs="$(nproc)" --directory="$1" PG_CONFIG="$pg_config"
	MAKEFLAGS='' make --silent --directory="$1" PG_CONFIG="$pg_config" install
}

install_clone() {
	git clone --quiet "file://$root" clone/abs
	make_install clone/abs
}

install_dist() {
	unzip -q "$("$root/scripts/package.sh" dist dist)" -d dist
	"$venv/bin/python" -m json.tool dist/abs-*/META.json >/dev/null
	OPTIMIZE=-O0 make_install dist/abs-*/ # the other ways try the optimizer
}

install_deb() {
	"$root/scripts/package.sh" deb deb
	apt-get install --simulate "$work/deb/postgresql-$version-abs"_*.deb
	dpkg-deb --extract "deb/postgresql-$version-abs"_*.deb deb/files
	cp -R "deb/files/usr/lib/postgresql/$version/lib/." "$("$pg_config" --pkglibdir)"
	cp -R "deb/files/usr/share/postgresql/$version/." "$("$pg_config" --sharedir)"
}

# With no container engine: the Dockerfile's commands run on this system, and apt only simulates.
install_docker() {
	local commands workdir installed

	git clone --quiet "file://$root" docker/abs
	commands=$(sed -n 's/^RUN //p' docker/abs/Dockerfile)
	workdir=$(sed -n 's/^WORKDIR //p' docker/abs/Dockerfile)
	installed=$(sed -n "s|^COPY --from=build $workdir/\\(.*\\) /\$|\\1|p" docker/abs/Dockerfile)
	env --chdir=docker/abs PATH="$bindir:$PATH" PG_MAJOR="$version" MAKEFLAGS=--silent OPTIMIZE=-O0 \
		bash -ec "apt-get() { [[ \$1 == update ]] || command apt-get --simulate \"\$@\"; }; $commands"
	cp -R "docker/abs/${installed:?}$work/docker/server" docker
}

refuses_version() {
	local output

	cat >pg_config <<-END
		#!/bin/sh
		if [ "\$1" = --version ]; then echo "PostgreSQL $1"; else exec "$bare" "\$@"; fi
	END
	chmod +x pg_config
	! output=$(MAKEFLAGS='' make --dry-run --file="$root/Makefile" PG_CONFIG="$work/pg_config" 2>&1) &&
		[[ $output == *"PostgreSQL ${1%%[!0-9]*} is not supported"* ]]
}

# Runs in a subshell, so that any failing command ends it and stops its server.
try() {
	local way=$1 data=$work/$1-data extensions script installed

	mkdir "$way"
	cp -R "$stage/pg$version-bare" "$way/server"
	pg_config=$work/$way/server${bare#"$(realpath "$stage/pg$version-bare")"}
	bindir=$("$pg_config" --bindir)
	extensions=$("$pg_config" --sharedir)/extension

	# The copy may be of a system that has the extension already.
	rm -f "$extensions"/abs[._-]* "$("$pg_config" --pkglibdir)/abs.so"
	"install_$way"
	for script in "$root"/abs--*.sql "$root"/pgvector/*.{control,sql}; do
		ls "$extensions/${script##*/}"
	done

	export PGDATA=$data PGHOST=$data PGPORT=5432 PGUSER=postgres PGDATABASE=postgres
	as_server_user "$bindir/initdb" --no-sync --no-locale --encoding=UTF8 --username=postgres
	trap 'as_server_user "$bindir/pg_ctl" stop --mode=immediate' EXIT
	as_server_user "$bindir/pg_ctl" start --options="-c listen_addresses= -k $data"
	"$bindir/psql" --no-psqlrc --set=ON_ERROR_STOP=1 --file=readme.sql

	installed=$("$bindir/psql" --no-psqlrc --quiet --no-align --tuples-only --command="
		DROP EXTENSION abs CASCADE;
		CREATE EXTENSION abs VERSION '1.0';
		ALTER EXTENSION abs UPDATE;
		SELECT extversion FROM pg_extension WHERE extname = 'abs'")
	[[ $(extension_version) == "$installed".* ]]
}

unset "${!PG@}"
(($# > 0)) || set -- clone dist deb docker
echo "1..$(($# + 1))"
refuses_version 14.9 && refuses_version 19beta1 || printf 'not '
echo "ok 1 - the build refuses a version that is not supported"
number=1
for way; do
	number=$((number + 1))
	set +e
	(
		set -e
		try "$way"
	) >"$way.log" 2>&1
	status=$?
	set -e
	if ((status == 0)); then
		echo "ok $number - $way installs and runs the README's example"
	else
		echo "not ok $number - $way installs and runs the README's example"
		tail -n 30 "$way.log" | sed 's/^/# /'
	fi
done
