"""The types that can be indexed. Tests make arrays of reals, and a Kind converts them.

A line in FURTHER brings a new kind of vector under the generated queries, the soak, the damage
tests and the gate.
"""

from dataclasses import dataclass, field

from geometry import OPERATORS
from server import has_pgvector

# The metrics whose operators can return less than zero.
SIGNED = {"ip", "maxsim"}


@dataclass(frozen=True, eq=False)
class Kind:
    name: str
    operators: dict[str, str] = field(default_factory=lambda: OPERATORS)
    conversion: str = "{reals}::{name}"  # immutable
    declaration: str = "{name}({dims})"
    any_size: str = "{name}"
    classes: str = "{name}_{metric}_ops"
    extension: str = "abs"
    setup: str = ""  # what the conversion needs
    is_dense: bool = False  # it has sketches, precisions and the older formats
    has_navigable: bool = True  # under its first metric
    dims: int = 72  # enough to tell some thousands of rows apart

    @property
    def type(self) -> str:
        return self.any_size.format(name=self.name)

    @property
    def metric(self) -> str:
        return next(iter(self.operators))

    def column(self, dims: int) -> str:
        return self.declaration.format(name=self.name, dims=dims)

    def opclass(self, metric: str) -> str:
        return self.classes.format(name=self.name, metric=metric)

    def value(self, reals: str, dims: int) -> str:
        """From an expression of type real[] with so many elements."""
        return (
            f"({self.conversion.format(reals=f'({reals})', name=self.name)})::{self.column(dims)}"
        )

    def install(self, db) -> None:
        db.execute(f"CREATE EXTENSION IF NOT EXISTS {self.extension} CASCADE; {self.setup}")


ABSVECTOR = Kind("absvector", is_dense=True)
VECTOR = Kind("vector", extension="abs_pgvector", is_dense=True)
HALFVEC = Kind("halfvec", extension="abs_pgvector", is_dense=True)

# Without the quotes, a cast to bit would keep only the first.
BIT = Kind(
    "bit",
    {"hamming": "<~>", "jaccard": "<%>"},
    conversion="binary_quantize({reals}::vector)",
    any_size='"bit"',
    extension="abs_pgvector",
)

# Of every four coordinates, three are kept only if they are positive.
SPARSEVEC = Kind(
    "sparsevec",
    conversion="sparsify({reals})",
    extension="abs_pgvector",
    setup="""
        CREATE OR REPLACE FUNCTION sparsify(reals real[]) RETURNS sparsevec
        IMMUTABLE STRICT PARALLEL SAFE RETURN ARRAY(
            SELECT CASE WHEN x > 0 OR i % 4 = 0 THEN x ELSE 0 END
            FROM unnest(reals) WITH ORDINALITY u (x, i))::vector::sparsevec""",
    has_navigable=False,
)

# Three turns of the vector; now and then fewer, or none.
ARRAY = Kind(
    "array",
    {"maxsim": "<##>"},
    conversion="public.turns({reals})",
    declaration="absvector({dims})[]",
    any_size="absvector[]",
    classes="absvector_{metric}_ops",
    setup="""CREATE OR REPLACE FUNCTION public.turns(x real[]) RETURNS absvector[]
        IMMUTABLE STRICT PARALLEL SAFE LANGUAGE plpgsql AS $$ BEGIN
            RETURN (ARRAY[x::public.absvector, (x[2:] || x[:1])::public.absvector,
                          (x[6:] || x[:5])::public.absvector])
                [:(abs(round(16 * x[1] + 32 * x[2])::int) + 1) % 19];
        END $$""",
    has_navigable=False,
)

# One for each space but the dense one.
FURTHER = [BIT, SPARSEVEC, ARRAY]


def available(kinds: list[Kind]) -> list[Kind]:
    return [kind for kind in kinds if kind.extension == "abs" or has_pgvector()]
