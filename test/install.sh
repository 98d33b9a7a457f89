#!/bin/bash
# Installs the last commit in each way that a user can, outside the checkout, and runs the README's
# SQL and an update from 1.0 on each. Every way gets its own copy of PostgreSQL. Prints TAP.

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
number=0
echo 1..3
for way in clone dist deb; do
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
