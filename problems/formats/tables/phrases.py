"""Titles that the vocabulary does not list, but that are made of its stems: `Qté max par palette`, `Rüstdauer`."""

import re
from functools import cache

from metals.problems.formats.tables.vocabulary import spellings, vocabulary, words_of

LONGEST_WORD = 36


@cache
def _stems() -> dict[str, str]:
    listings = vocabulary()["stems"].items()
    return {" ".join(words_of(stem)): idea for idea, listing in listings for stem in spellings(listing)}


@cache
def _any_word() -> re.Pattern[str]:
    """A stem of several words counts as one."""
    several = sorted((stem for stem in _stems() if " " in stem), key=len, reverse=True)
    return re.compile(rf"\b(?:{'|'.join(several)})\b|\w+")


def _parts(word: str) -> set[str] | None:
    """The ideas in a stem, or in a compound of stems, which an s or an n may join."""
    if word in _stems():
        return {_stems()[word]}
    for end in range(len(word) - 2, 2, -1):
        if (idea := _stems().get(word[:end])) and len(word) < LONGEST_WORD:
            rest = word[end:]
            if others := _parts(rest) or (_parts(rest[1:]) if rest[0] in "sn" else None):
                return {idea, *others}
    return None


def ideas_of(words: list[str]) -> set[str]:
    """What the words are about. A word that is not wholly made of stems is about `?`, and any stem at its ends."""
    ideas: set[str] = set()
    for word in _any_word().findall(" ".join(words)):
        ends = (end for size in range(4, len(word)) for end in (word[:size], word[-size:]))
        ideas |= _parts(word) or {"?", *(_stems()[end] for end in ends if end in _stems())}
    return ideas


def field_by_ideas(ideas: set[str]) -> str | None:
    """The first field that has one of each idea that it `needs`, and no other than those that it `allows`."""
    for rule in vocabulary()["phrases"]["rules"]:
        needs = [set(choice.split("|")) for choice in rule["needs"].split()]
        if all(choice & ideas for choice in needs) and ideas <= {"filler", *rule["allows"].split()}.union(*needs):
            return str(rule["field"])
    return None
