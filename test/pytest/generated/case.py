"""All that follows from one seed: settings, a query, and the way in which it is sent."""

from random import Random

from .expressions import Expressions
from .grammar import Grammar

SEARCHES = ["adaptive"] * 5 + ["greedy"] * 3 + ["exact"] * 2 + ["beam", "adaptive_v2", "hybrid"]
PLANNERS = [
    *[[]] * 2,
    ["seqscan"],
    ["sort"],
    *[["seqscan", "sort"]] * 3,
    *[["seqscan", "sort", "bitmapscan"]] * 2,
    ["seqscan", "sort", "hashjoin"],
]
CHEAP_WORKERS = ["parallel_setup_cost", "parallel_tuple_cost", "min_parallel_table_scan_size"]

# The first kind is picked so many times as often as each of the others.
FIRST_KIND_WEIGHT = 5

# How far a radius stays short of the visible rows. The least is more than any code's error.
MARGINS = [0.05, 1]


def choose_tuning(random, server_version, long):
    """With long vectors the planner takes the index unasked, and leaves it a sort to change to."""
    pick = random.choice
    tuning = {f"enable_{node}": "off" for node in pick(PLANNERS + [[]] * 10 * long)}
    tuning["abs.search"] = pick(SEARCHES)
    for name, share, values in [
        ("abs.gamma", 0.5, [0, 0, 0.3, 2]),
        ("abs.k", 0.3, [1, 100]),
        ("abs.beam_width", 0.2, [1, 8]),
        ("abs.enable_topk", 0.05, ["off"]),
        ("abs.exact_radius", 0.1, ["off"]),
        ("work_mem", 0.3, ["'64kB'"]),
        ("random_page_cost", 0.4, [1]),
        ("enable_partitionwise_join", 0.2, ["on"]),
    ]:
        if random.random() < share:
            tuning[name] = pick(values)
    # Rarely, as starting a worker takes longer than several queries.
    if random.random() < 0.02:
        force = "debug_parallel_query" if server_version >= 160000 else "force_parallel_mode"
        tuning |= dict.fromkeys(CHEAP_WORKERS, 0) | {force: pick(["on", "off"])}
    return tuning


def set_local(settings):
    return [f"SET LOCAL {name} = {value}" for name, value in settings.items()]


class Case:
    def __init__(self, seed, data, kinds, server_version):
        random = Random(seed)
        self.seed = seed
        (self.kind,) = random.choices(kinds, [FIRST_KIND_WEIGHT] + [1] * len(kinds[1:]))
        long, guarded = random.random() < 0.15, random.random() < 0.25
        self.tuning = tuning = choose_tuning(random, server_version, long)
        self.parallel = CHEAP_WORKERS[0] in tuning
        way = random.choice(["text"] * 8 + ["generic"] * 4 + ["custom", "cursor"])
        write = Expressions(random, data, self.kind, way in ("generic", "custom"), long, guarded)
        grammar = Grammar(
            write,
            guarded=guarded,
            exact=tuning["abs.search"] == "exact" or "abs.enable_topk" in tuning,
            exact_radius="abs.exact_radius" not in tuning,
        )
        query = grammar.cursor() if way == "cursor" else grammar.statement()
        self.promise, self.columns = query.promise, list(query.targets)
        self.sql, self.pool = query.text()
        if query.is_certain():
            self.promise.loose = set()

        # A distance that is not selected need not be computed. The pool then supplies it.
        self.ids_only = query.promise.unique and not query.promise.loose and write.chance(0.35)
        if self.ids_only:
            self.sql = grammar.narrow(query, ["id"]).sql

        self.cursor = []
        if way == "cursor":
            scrolls = "lock" not in grammar.shape and write.chance(0.4)
            self.cursor = [
                f"DECLARE c {'' if scrolls else 'NO '}SCROLL CURSOR FOR {self.sql}",
                *["MOVE 15 c", "MOVE BACKWARD ALL c"] * scrolls,
                f"FETCH {random.choice([1, 10, 50])} c",
                "FETCH ALL c",
            ]

        self.context = dict(write.settings)
        if write.parameters:
            self.context["plan_cache_mode"] = f"force_{way}_plan"
        if "hidden radius" in grammar.shape:
            self.context["app.margin"] = MARGINS[0]
        if (long or "sparse" in grammar.tables) and write.chance(0.7):
            tuning["work_mem"] = "'64kB'"
        self.parameters, self.may_raise = write.parameters, write.may_raise
        self.target = write.target._replace(vector=write.literals[write.target.vector])
        self.tables, self.shape = grammar.tables, grammar.shape
        self.preparation = grammar.login() + grammar.preparation

    def setup(self, tuned, context=None):
        context = self.context | (context or {})
        return [*set_local(context), *self.preparation, *set_local(self.tuning) * tuned]

    def send(self, sql, prefix=""):
        if not self.parameters:
            return [prefix + sql]
        types, values = (", ".join(side) for side in zip(*self.parameters, strict=True))
        return [f"PREPARE q ({types}) AS {sql}", f"{prefix}EXECUTE q ({values})"]

    def explain(self, prefix):
        return [prefix + self.cursor[0]] if self.cursor else self.send(self.sql, prefix)

    def statements(self):
        """Those under test. The rows of all of them, in turn, are the answer."""
        return self.cursor or self.send(self.sql)
