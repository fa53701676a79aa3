"""Public functions describe every argument and give an example, and the examples that stand alone are true."""

import doctest
import inspect
import re

import pytest

import metals
from metals import formulas
from metals.graph.moves import GraphMoves
from metals.moves import Moves
from metals.operators.variation import Variation
from metals.studies.results import Study
from tests.test_surface import surface

KINDS = {name: getattr(module, name) for module in (metals, formulas) for name in module.__all__}
STAND_ALONE = [*formulas.__all__, "Choices", "Chromosome", "Permutation", "Sizes", "Split"]
STAND_ALONE += ["generate", "generate_family"]
# Users are handed these, and never build one.
HANDED_OUT = {"Instance", "Result", "Run", "Solution"}


def _public():
    """Each pinned function, class and method by name, with the class of a method."""
    owners = KINDS | {kind.__name__: kind for kind in (Moves, GraphMoves, Variation, Study)}
    for line in sorted(set(surface())):
        owner, _, name = line.rpartition(".")
        if owner in ("metals", "metals.formulas") and name in KINDS.keys() - HANDED_OUT:
            if callable(KINDS[name]) and not (inspect.isclass(KINDS[name]) and issubclass(KINDS[name], Exception)):
                yield pytest.param(KINDS[name], None, id=name)
        elif inspect.isfunction(method := getattr(owners.get(owner), name, None)):
            yield pytest.param(method, owners[owner], id=line)


@pytest.mark.parametrize(("function", "owner"), list(_public()))
def test_a_docstring_names_every_argument_and_has_an_example(function, owner):
    """What a class says counts for its methods."""
    texts = [thing.__doc__ or "" for thing in (function, owner) if thing]
    words = set(re.findall(r"\w+", " ".join(text.partition(">>>")[0] for text in texts)))
    arguments = set() if function is metals.Parameters else set(inspect.signature(function).parameters)
    assert arguments - words - {"self"} == set()
    assert any(">>>" in text for text in texts)


@pytest.mark.parametrize("name", STAND_ALONE)
def test_an_example_that_stands_alone_gives_what_it_shows(name):
    names = {"metals": metals, "formulas": formulas}
    example = doctest.DocTestParser().get_doctest(KINDS[name].__doc__, names, name, None, None)
    failed, attempted = doctest.DocTestRunner(verbose=False).run(example)
    assert attempted
    assert not failed
