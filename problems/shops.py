"""From whatever a user has in hand to a Problem."""

from metals.problems.documents import Document
from metals.problems.kinds import problem_of
from metals.problems.problem import Problem
from metals.problems.readers import Source, read


def as_problem(source: "Source | Problem") -> Problem:
    """The Problem for an instance, or for anything that `read` takes. A Problem passes through."""
    if isinstance(source, Problem):
        return source
    return problem_of(source if isinstance(source, Document) else read(source))
