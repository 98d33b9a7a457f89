#!/bin/bash
# Counts the work of builds, writes and queries on PostgreSQL 18, and compares it with the figures
# in test/gate/expected. --help lists the arguments, and test/gate/README.md has the rest.

# shellcheck source=scripts/common.sh
source "$(dirname "$0")/common.sh"

# The caller's connection settings must not reach the gate's servers.
unset "${!PG@}"

"$root/scripts/deps.sh" test
PG_CONFIG=$("$root/scripts/stage.sh" 18)
export PG_CONFIG
PYTHONPATH=$root/test/pytest exec "$venv/bin/python" "$root/test/gate/gate.py" "$@"
