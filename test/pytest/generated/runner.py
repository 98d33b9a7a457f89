"""Runs cases on a server of their own, and goes on after an error or a crash."""

import math
import re
from collections import Counter, defaultdict

import psycopg
from kinds import ABSVECTOR, FURTHER, VECTOR, available
from psycopg.adapt import Loader
from server import wait_until

from . import files, plans
from .case import Case
from .judge import Fault, judge
from .schema import SAW_HIDDEN, Data, schema_name

# The views and policies of each case are rolled back, and leave dead rows here.
CATALOGS = "pg_class, pg_attribute, pg_type, pg_depend, pg_shdepend, pg_rewrite, pg_policy"


class NumberLoader(Loader):
    """Gives the one object math.nan for every NaN, so that tuples that hold it are equal."""

    def load(self, data):
        value = float(data)
        return math.nan if math.isnan(value) else value


def script(case, indexed, statements):
    path = f"SET LOCAL search_path = {schema_name(case.kind, indexed)}, public"
    return ["BEGIN", path, *statements, "ROLLBACK", "DEALLOCATE ALL"]


def kind_of(error):
    if error.sqlstate == SAW_HIDDEN:
        return "hidden row"
    if isinstance(error, psycopg.errors.InternalError_):
        return "error: " + re.sub(r"\d+", "N", error.diag.message_primary)
    return f"error {error.sqlstate}"


class Runner:
    def __init__(self, server, rows):
        self.server, self.data = server, Data(rows)
        self.kinds = available([ABSVECTOR, VECTOR, *FURTHER])
        self.files = files.Listener()
        self.connect()
        self.db.execute("CREATE EXTENSION abs")
        self.data.create(self.db, self.kinds)
        (indexes,) = self.db.execute(
            "SELECT array_agg(c.oid)::text FROM pg_class c JOIN pg_am a ON a.oid = relam "
            "WHERE amname = 'absgraph'"
        ).fetchone()
        self.db.execute(f"""
            CREATE FUNCTION scans() RETURNS numeric LANGUAGE plpgsql AS $$ BEGIN
                RETURN sum(pg_stat_get_xact_numscans(i)) FROM unnest('{indexes}'::oid[]) i;
            END $$""")

    def connect(self):
        self.db = self.server.connect(options=f"-c statement_timeout=60s {files.OPTIONS}")
        self.db.add_notice_handler(self.files)
        for type in "float4", "float8", "numeric":
            self.db.adapters.register_loader(type, NumberLoader)

    def recover(self):
        """The postmaster restarts by itself, but may not yet have seen the crash."""
        self.db.close()

        def connected():
            try:
                self.connect()
                return self.db.execute("CHECKPOINT")
            except psycopg.OperationalError:
                return False

        wait_until(connected, "the server is back")

    def case(self, seed):
        return Case(seed, self.data, self.kinds, self.db.info.server_version)

    def execute(self, case, indexed, statements):
        """One round trip. Returns the rows of each statement that has any to give."""
        try:
            cursor = self.db.execute(";\n".join(script(case, indexed, statements)))
        except psycopg.Error as error:
            if self.db.broken:
                self.recover()
                raise Fault("crash", "the connection was lost") from error
            self.db.execute("ROLLBACK; DEALLOCATE ALL")
            raise
        tuples = psycopg.pq.ExecStatus.TUPLES_OK
        return [cursor.fetchall() for _ in cursor.results() if cursor.pgresult.status == tuples]

    def reference(self, case, sql):
        """None if the query raises the error that it was written to risk."""
        try:
            return self.execute(case, False, case.setup(tuned=False) + case.send(sql))[0]
        except psycopg.Error as error:
            if case.may_raise and isinstance(error, psycopg.errors.DivisionByZero):
                return None
            raise Fault("error without the index", f"{error}\n{sql}") from error

    def check_answer(self, case, answer, reference, seen, indexed):
        if answer != reference or not indexed:
            seen["unlike the reference"] += Counter(answer) != Counter(reference)
            pool = reference if case.pool == case.sql else self.reference(case, case.pool)
            if pool is not None:
                judge(case, answer, reference, pool)

    def compare(self, case, reference, seen, indexed):
        statements = [*case.setup(tuned=True), *case.explain(plans.VERBOSE), "DEALLOCATE ALL"]
        statements += ["SELECT scans()", files.START, *case.statements(), "SELECT scans()"]
        plan, before, *batches, after = self.execute(case, indexed, statements)
        written = self.files.bytes
        if reference is None:
            return

        seen["judged"] += 1
        seen["with rows"] += bool(reference)
        seen["by the index"] += after != before
        seen["watched by the index"] += after != before and {"look", "policy"} <= case.shape
        seen["with temporary files"] += bool(written)
        answer = [row for batch in batches for row in batch]
        self.check_answer(case, answer, reference, seen, indexed)
        if indexed:
            plans.check_fields(self, case, plan)
            plans.check_radius(self, case)
            files.check(self, case, written)

    def check(self, case, seen, indexed=True):
        """Raises a Fault, or adds to `seen` what became of the case."""
        reference = self.reference(case, case.sql)
        try:
            self.compare(case, reference, seen, indexed)
        except psycopg.Error as error:
            if reference is not None or not isinstance(error, psycopg.errors.DivisionByZero):
                raise Fault(kind_of(error), error) from error

    def run(self, seeds, indexed=True):
        """Returns counts of what became of the cases, and the failures of each kind."""
        seen, failures = Counter(), defaultdict(list)
        for place, seed in enumerate(seeds, 1):
            case = self.case(seed)
            try:
                self.check(case, seen, indexed)
            except Fault as fault:
                failures[fault.kind].append((seed, describe(case, fault, indexed)))
            if place % 2000 == 0:
                self.db.execute(f"VACUUM {CATALOGS}")
        return seen, failures


def describe(case, fault, indexed=True):
    statements = script(case, indexed, case.setup(tuned=True) + case.statements())
    return (
        f"-- ABS_GENERATED={case.seed}:{case.seed + 1}  ({', '.join(sorted(case.shape))})\n"
        f"-- {fault}\n" + "".join(f"{statement};\n" for statement in statements)
    )


def report(failures, shown):
    """For each kind of failure, its seeds and the shortest cases in full."""
    lines = []
    for kind, cases in failures.items():
        lines.append(f"== {kind}: {len(cases)} seeds, from {[seed for seed, _ in cases[:20]]}")
        lines += sorted((text for _, text in cases), key=len)[:shown]
    return "\n".join(lines)
