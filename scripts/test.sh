#!/bin/bash
# Runs the tests against a private copy of PostgreSQL, and ends with their totals.
#
#   test.sh [15|16|17|18|assert]
#
# If no version is given and the default one lacks pgvector, the tests that need it run on 18.
#
#   SUITES     which of "unit regress tap pytest" to run; all by default. There are two more:
#              "install" tries the packages made from the last commit, and "frameworks" the libraries
#              in docs/frameworks.md
#   SANITIZE   1 runs the servers and the extension under ASan and UBSan
#   PYTEST_ADDOPTS and PROVE_TESTS narrow the suites that pytest and prove run.

# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
shopt -s nullglob

version=${1:-}
passed=0 failed=0 skipped=0

# The caller's connection settings must not lead a test to a server that it did not start.
unset "${!PG@}"

# That suite installs the little that it needs.
[[ ${SUITES:-} == frameworks ]] || "$root/scripts/deps.sh" test

# Debian's test drivers serve every version, since conda-forge's servers have no Perl modules.
drivers=/usr/lib/postgresql/$(packaged_version)/lib/pgxs/src/test
pg_regress=$drivers/regress/pg_regress

scratch=$(scratch_directory)
log=$scratch/output
trap '((failed > 0)) || rm -rf "$scratch"' EXIT

# record <name> <exit status> <passed> <failed> <skipped>
# A run that dies, or finds nothing to test, counts as a failure even if no test reported one.
record() {
	local name=$1 status=$2 good=$3 bad=$4 omitted=$5

	if ((bad == 0 && (status != 0 || good + omitted == 0))); then bad=1; fi
	printf '%-40s %5d ok %5d not ok %5d skipped\n' "$name" "$good" "$bad" "$omitted"
	passed=$((passed + good)) failed=$((failed + bad)) skipped=$((skipped + omitted))
	((bad == 0))
}

count() {
	grep -cE "$1" "$log" || true
}

# run_tap <name> <command>...
run_tap() {
	local status=0 skips

	"${@:2}" >"$log" 2>&1 || status=$?
	skips=$(count '^ok .*# (skip|SKIP)')
	record "$1" "$status" "$(($(count '^ok ') - skips))" "$(count '^not ok ')" "$skips" ||
		grep -v '^ok ' "$log" || true
}

stage_server() {
	PG_CONFIG=${PG_CONFIG:-$("$root/scripts/stage.sh" "$version")}
	export PG_CONFIG
	bindir=$("$PG_CONFIG" --bindir)
}

has_pgvector() {
	grep -qs halfvec "$("$1" --sharedir)"/extension/vector--*.sql /dev/null
}

# Sets $bridge_config to the server for the tests that need pgvector.
stage_bridge_server() {
	bridge_config=$PG_CONFIG
	if [[ -z $version ]] && ! has_pgvector "$PG_CONFIG"; then
		bridge_config=$("$root/scripts/stage.sh" 18)
	fi
}

# The server's user may be unable to read the checkout, so it works on copies.
# enter_copy <name> <path>...
enter_copy() {
	mkdir "$scratch/$1"
	cd "$scratch/$1"
	cp -R "${@:2}" .
	chmod -R u+rwX .
	chown -R --reference="$scratch" .
}

suite_unit() {
	local source name

	mkdir -p "$build/unit"
	cd "$build/unit"
	MAKEFLAGS='' make --silent --jobs="$(nproc)" --file="$root/test/unit/Makefile"
	for source in "$root"/test/unit/test_*.c; do
		name=$(basename "$source" .c)
		run_tap "unit $name" "plain/$name"
		run_tap "unit $name, sanitized" "sanitized/$name"
		if [[ $name == test_kernel* && $(uname -m) == x86_64 ]]; then
			run_tap "unit $name, aarch64" qemu-aarch64 "aarch64/$name"
		fi
	done
}

# run_regress <name> <directory that holds sql and expected> <option>...
run_regress() {
	local status=0 tests

	enter_copy "$1" "$2/sql" "$2/expected"
	mapfile -t tests < <(basename --suffix=.sql sql/*.sql)
	as_server_user "$pg_regress" --bindir="$bindir" --temp-instance=instance --encoding=UTF8 \
		--no-locale "${@:3}" "${tests[@]}" >"$log" 2>&1 || status=$?

	# pg_regress has printed TAP since PostgreSQL 16.
	if ! record "$1" "$status" "$(count '^ok |\.\.\. ok ')" "$(count '^not ok |\.\.\. FAILED')" 0; then
		cat "$log"
		[[ ! -f regression.diffs ]] || head -n 300 regression.diffs
		grep -hE -A 20 'ERROR: AddressSanitizer|runtime error:' log/*.log /dev/null || true
	fi
}

suite_regress() {
	stage_server
	run_regress regress "$root" --load-extension=abs
	stage_bridge_server
	if has_pgvector "$bridge_config"; then
		bindir=$("$bridge_config" --bindir) run_regress regress-pgvector "$root/pgvector"
	else
		echo "This server lacks pgvector 0.7 or later; PG=18 has it."
		record regress-pgvector 0 0 0 "$(find "$root/pgvector/sql" -name '*.sql' | wc -l)"
	fi
}

suite_tap() {
	local script

	stage_server
	enter_copy tap "$root/test/t"
	for script in ${PROVE_TESTS:-t/*.pl}; do
		run_tap "tap $script" as_server_user env PATH="$bindir:$PATH" PG_REGRESS="$pg_regress" \
			TESTDIR="$PWD" TESTDATADIR="$PWD/tmp_check" TESTLOGDIR="$PWD/tmp_check/log" \
			prove --verbose -I "$drivers/perl" -I t "$script"
	done
}

# logged_pytest <Python environment> <argument>...
# Adds to the log. Status 5 means that nothing was selected, which is for the total to judge.
logged_pytest() {
	"$1/bin/python" -m pytest -q -rA --no-fold-skipped --show-capture=no "${@:2}" 2>&1 |
		tee -a "$log" | grep --line-buffered -v '^PASSED ' || [[ ${PIPESTATUS[0]} == [05] ]]
}

# record_pytest <name> <exit status>
record_pytest() {
	record "$1" "$2" "$(count '^PASSED ')" "$(count '^(FAILED|ERROR) [^ ]+\.py')" \
		"$(count '^(SKIPPED|XFAIL) ')" || true
}

run_pytest() {
	logged_pytest "$venv" --numprocesses=auto --maxprocesses=4 --dist=loadfile "$@" \
		--ignore=test/frameworks test bench
}

suite_pytest() {
	local status=0

	stage_server
	stage_bridge_server
	cd "$root"
	: >"$log"
	if [[ $bridge_config == "$PG_CONFIG" ]]; then
		run_pytest || status=$?
	else
		run_pytest -m 'not pgvector' || status=$?
		PG_CONFIG=$bridge_config run_pytest -m pgvector || status=$?
	fi
	record_pytest pytest "$status"
}

suite_frameworks() {
	local status=0 config stores=test/frameworks/test_stores.py

	"$root/scripts/deps.sh" frameworks
	config=$("$root/scripts/stage.sh" "${version:-18}")
	has_pgvector "$config" || die "this server lacks pgvector 0.7 or later; PG=18 has it"

	# The server's user may be unable to enter the cache.
	install -D "$pgbouncer" "$scratch/bin/pgbouncer"
	cd "$root"
	: >"$log"

	# The libraries were installed uncompiled, and several processes import them.
	local -x PYTHONDONTWRITEBYTECODE='' PATH=$scratch/bin:$PATH PG_CONFIG=$config
	logged_pytest "$frameworks_venv" test/frameworks --ignore="$stores" || status=$?
	logged_pytest "$stores_venv" "$stores" || status=$?
	record_pytest frameworks "$status"
}

suite_install() {
	"$root/scripts/deps.sh" package
	run_tap install "$root/test/install.sh"
}

for suite in ${SUITES:-unit regress tap pytest}; do
	declare -F "suite_$suite" >/dev/null || die "there is no suite named $suite"
	"suite_$suite"
done

((failed == 0)) || echo "Logs and results are in $scratch"
echo "$passed passed, $failed failed, $skipped skipped"
((failed == 0))
