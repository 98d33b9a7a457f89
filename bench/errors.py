"""The one exception that is shown without a traceback."""


class BenchError(Exception):
    """Something that the user can put right, or that would make a measurement meaningless."""
