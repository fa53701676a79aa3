"""The names of weekdays. Do is Thursday in German and Sunday in Spanish, so the words around it must tell."""

from collections.abc import Collection
from functools import cache

from metals.problems.errors import InputError
from metals.problems.formats.tables.vocabulary import spellings, vocabulary
from metals.problems.shops.calendars import DAYS


@cache
def _languages() -> list[dict[str, str | None]]:
    """Return each language's words with their days. A word that only shows the language has None."""
    return [
        {word: day for day, listing in zip([*DAYS, None], listings, strict=True) for word in spellings(listing) if word}
        for listings in vocabulary()["calendar"]["weekdays"].values()
    ]


@cache
def weekday_words() -> frozenset[str]:
    return frozenset(word for language in _languages() for word, day in language.items() if day)


def weekday(word: str, *around: Collection[str]) -> str:
    """Return the day of one of the `weekday_words`, in the language that knows most of the words `around` it.

    The nearest words come first, and further ones only break ties.
    """
    languages = [language for language in _languages() if language.get(word)]
    known = [[len(language.keys() & words) for words in around] for language in languages]
    likeliest = (language for language, counts in zip(languages, known, strict=True) if counts == max(known))
    days = dict.fromkeys(str(language[word]) for language in likeliest)
    if len(days) > 1:
        raise InputError(f"{word.title()!r} could be {' or '.join(map(str.title, days))}; write the day in full")
    return next(iter(days))
