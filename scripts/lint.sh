#!/bin/bash
# Checks the format of all C and Python and the structure of src, and runs the static checkers.
# With --fix, reformats instead.

# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"
cd "$root"

scripts/deps.sh lint
PATH=$venv/bin:$PATH

mapfile -t c_files < <(find src pgvector test -name '*.[ch]' | sort)
mapfile -t shell_files < <(find .ci/run scripts test -name '*.sh' -o -name run | sort)

if [[ ${1:-} == --fix ]]; then
	clang-format -i "${c_files[@]}"
	ruff check --quiet --select I --fix .
	ruff format --quiet .
	exit
fi

tidy() {
	local headers

	headers=$("$(scripts/stage.sh --bare)" --includedir-server) || return
	printf '%s\n' "${c_files[@]}" | grep '\.c$' |
		xargs -P "$(nproc)" -I {} clang-tidy --quiet {} -- \
			-std=gnu11 -D_GNU_SOURCE -Isrc -isystem "$headers" -fno-caret-diagnostics
}

# The objects are those that the tests use, so they are seldom built for this alone.
structure() {
	local config version

	config=$(SANITIZE='' scripts/stage.sh) || return
	version=$("$config" --version | grep -oE '[0-9]+' | head -n 1)
	python scripts/structure.py . "$build/pg$version"
}

faults=()

check() {
	echo "lint: $1"
	"${@:2}" || faults+=("$1")
}

check clang-format clang-format --dry-run --Werror "${c_files[@]}"
check clang-tidy tidy
check structure structure
check shellcheck shellcheck --external-sources "${shell_files[@]}"
check "ruff format" ruff format --quiet --diff .
check ruff ruff check --quiet .
check mypy mypy --no-error-summary --config-file bench/mypy.ini bench scripts

((${#faults[@]} == 0)) || die "failed: ${faults[*]} (make format repairs formatting)"
