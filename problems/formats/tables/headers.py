"""What the title of a column means, before its cells are looked at.

A title that the vocabulary does not list may be made of its stems, as `Qté max par palette` and `Rüstdauer` are.
"""

import re
from difflib import get_close_matches
from functools import cache, lru_cache
from typing import Any, Literal, NamedTuple

from metals.problems.formats.tables.units import Unit, is_measure, is_output, means_whole_lot, parse_unit
from metals.problems.formats.tables.vocabulary import key_of, listed, narrow, plain, spellings, vocabulary, words_of

COUNT_FIELDS = ("size", "max_sublots", "min_sublot_size", "max_sublot_size", "sublot_size")
LOT_FIELDS = (*COUNT_FIELDS, "release", "due", "weight", "handling_cost")
RUN_FIELDS = ("unit_time", "lot_time", "duration", "rate")
TIME_FIELDS = (*RUN_FIELDS, "setup_time", "transfer_time")
NAME_FIELDS = ("lot", "product", "stage", "machine", "alternative")
WEAK = 1000  # the rank from which titles are weak
PIECED = WEAK - 0.5  # that of a title that is understood from its stems
LONGEST_TITLE = 200
_BRACKETS = re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$")
_NO_AMOUNT = re.compile(r"(?i)\w.*(\b(no|nr|n°|number)\.?|#) ?\d+$|^(cut|saw|trim)\Wto\W")  # Press No. 2, Cut to length
LONGEST_WORD = 36


class Title(NamedTuple):
    name: str  # without its unit
    unit: Unit | None = None
    remark: str = ""  # what stands in brackets and is no unit that we know
    field: str | None = None
    rank: float = 0  # among the field's titles; the lower, the more telling

    @property
    def weak(self) -> bool:
        return self.rank >= WEAK

    @property
    def qualified(self) -> bool:
        """Return whether it has a word such as `No.` or `Planned` beside the known title."""
        return self.rank % 1 > 0


@cache
def _fields() -> dict[str, tuple[str, int]]:
    return {
        key: (field, first + rank)
        for field, lists in vocabulary()["fields"].items()
        for tier, first in (("weak", WEAK), ("titles", 0))
        for rank, title in enumerate(spellings(lists[tier]) if tier in lists else ())
        for key in (key_of(title), "".join(_words(title)), "".join(_words(title.replace(" de ", " "))))
    }


def _words(text: str) -> list[str]:
    return [vocabulary()["abbreviations"].get(word, word) for word in words_of(re.sub(r"(?i)\bd['\u2019]", "", text))]


def _look_up(text: str) -> tuple[str, float] | None:
    """Return the field and rank of a known title, which may have words such as `No.` or `Planned` beside it."""
    words = _words(text)
    key = "".join(words)
    if key in _fields():
        return _fields()[key]
    if whole_lot := _lot_time([word for word in words if word not in ("planned", "est", "std", "standard")]):
        return whole_lot
    amounts = (*LOT_FIELDS, *TIME_FIELDS, "batch_size", "base_quantity", "rank")
    for kind, fields in (("naming", NAME_FIELDS), ("qualifying", amounts)):
        spare = [word in listed("words", kind) for word in words]
        for start in range(len(words)):
            for end in range(len(words), start, -1):
                found = _fields().get("".join(words[start:end])) if all(spare[:start] + spare[end:]) else None
                if found and found[0] in fields and words[start:end] != ["name"] and words[start:end] != ["id"]:
                    return found[0], found[1] + 0.5
    glued = re.fullmatch(r"(.{2,}?)(?:nummer|nr|no|number|id|name|code)", key)
    for stem in (glued[1], glued[1].removesuffix("s"), glued[1] + "e") if glued else ():
        if stem in _fields() and _fields()[stem][0] in NAME_FIELDS:
            return _fields()[stem][0], _fields()[stem][1] + 0.5
    if field := _field_by_ideas(_ideas_of(words)):
        return field, PIECED
    if _is_per_container(text):
        return "container", PIECED
    return _completed(key) if len(words) == 1 and text.endswith(".") else None


def _is_per_container(text: str) -> bool:
    """Return whether it is like `Boards per rack` or `Per tray`, and not `Minutes per rack` or `Oven time per tray`."""
    found = re.fullmatch(r"(?i)([^\W\d_]*)\.?\s*(?:/|\b(?:per|pro|je|par|por)\b)\s*([^\W\d_]+)", text)
    if not found or ideas_in(found[2]) != {"box"} or (found[1] and parse_unit(found[1])):
        return False
    timed = ideas_in(found[1]) & {"time", "run", "setup"} or is_work(found[1])
    return not timed and (not found[1] or is_machine(Title(found[1])) == "yes")


def is_work(text: str) -> bool:
    """Return whether it has a word such as Saw or Painting."""
    stems = tuple(listed("words", "work"))
    return any(word.startswith(stems) or word.endswith(stems) for word in words_of(text))


def _of_a_step(text: str) -> tuple[str, float] | None:
    """An export may put the list of steps before each of their fields, as in `Work Orders/Work Center`."""
    steps, _, rest = text.partition("/")
    found = _look_up(rest) if " ".join(words_of(steps)) in listed("words", "steps") else None
    return found if found and found[0] in ("stage", "machine", *TIME_FIELDS) else None


def _completed(start: str) -> tuple[str, float] | None:
    """`Arbeitspl.` is short for a title, if all that begin so mean one field."""
    fields = {field for key, (field, _) in _fields().items() if key.startswith(start) and len(key) > len(start) + 1}
    field = fields.pop() if len(fields) == 1 and len(start) > 3 else None
    return (field, PIECED if field in COUNT_FIELDS else WEAK) if field else None


def ideas_in(text: str) -> set[str]:
    return _ideas_of(_words(text))


def _lot_time(words: list[str]) -> tuple[str, float] | None:
    """Return the field and rank of a title like `Total Run Time`, `Batch Run Time` or `Run Time Total`."""
    for split in range(1, len(words)):
        for whole, rest in ((words[:split], words[split:]), (words[split:], words[:split])):
            if means_whole_lot(whole) and "setup" not in whole and (found := _fields().get("".join(rest))):
                named = found[1] >= WEAK and not listed("words", "total").intersection(whole)  # Production Job
                return ("lot_time", found[1]) if found[0] in ("unit_time", "duration") and not named else None
    return None


def _without_unit(text: str) -> tuple[str, Unit | None]:
    """`Run hrs` and `Saw pcs/h` end in a unit. The letter of `Oven S` is one only beside the title of a time."""
    if text.endswith(" S/U"):  # a setup, and not seconds per unit
        return text, None
    for gap in re.finditer(r"[\s_,:-]+|(?=/)|(?<=[a-z])(?=[A-Z][a-z])", text):
        name, rest = text[: gap.start()], text[gap.end() :]
        unit = parse_unit(re.sub("(?<=[a-z])(?=[A-Z])", " ", rest))
        if rest[:1].isdecimal():  # the 2 in `Lathe 2 pcs/h` is the lathe's
            continue
        if name and unit and (len(rest) > 1 or (_look_up(name) or ("",))[0] in (*TIME_FIELDS, "release", "due")):
            return name, unit
    first, _, rest = text.partition(" ")
    if len(first) > 2 and (unit := parse_unit(first)) and (_look_up(rest) or ("",))[0] in TIME_FIELDS:
        return rest, unit
    return text, None


def _before_rate(text: str, name: str) -> tuple[str, str]:
    """Return the machine and the rate in `Slitter rolls/h`, whose `name` has kept the word for what is counted."""
    machine, _, counted = name.rpartition(" ")
    rate = text[len(machine) :].strip()
    is_plural = re.fullmatch("[a-z]+[^s]s", counted) and re.match(r"\W*(/|per\b)", text[len(name) :])
    return (machine, rate) if machine and (is_plural or is_output(rate)) else (name, "")


@lru_cache(maxsize=8192)
def parse_title(text: str) -> Title:
    if len(text) > LONGEST_TITLE:
        return Title(text)
    text = narrow(text)
    name, unit, remark = text, None, ""
    if (brackets := _BRACKETS.search(text)) and brackets.start():
        name, inside = text[: brackets.start()], brackets[1].strip()
        if not (plain(inside) == "std" and "time" in plain(name)):  # standard, and not the German hour
            unit = parse_unit(inside)
            harmless = listed("words", "qualifying") | listed("sheets", "routings")  # as in Workstation (Operations)
            remark = "" if unit or plain(inside) in harmless else inside
    found = _look_up(name) or _of_a_step(name)
    if not found and (alone := parse_unit(name.strip("()[]"))) and len(name) > 1:
        found, unit = ("duration", 0), unit.over(alone) if unit else alone
    elif not found:
        bare, trailing = _without_unit(name)
        found = _look_up(bare) if trailing else None
        if found and found[0] not in (*TIME_FIELDS, "release", "due", "other"):
            # `Machine hours` is a time, and `Quantity per day` a rate.
            found = ("duration", 0) if found[0] in ("machine", "stage", "size") else None
        if trailing and not found and set(words_of(bare)) <= listed("words", "qualifying"):  # Std Hours
            found = "duration", 0
        if trailing and not found and "whole" in ideas_in(bare):  # Total Machine Minutes
            found = _look_up(f"{bare} time")
        if trailing and trailing.rate and not found:
            bare, rate = _before_rate(name, bare)
            if is_output(rate):  # kg/h says nothing of items
                return Title(bare, remark=rate)
        if trailing:
            name, unit = bare, unit.over(trailing) if unit else trailing
    if not found:
        return Title(name, unit, remark)
    field = found[0]
    if (field == "weight" and remark) or (field in RUN_FIELDS and is_measure(remark) and field != "unit_time"):
        field = "other"
    elif (field in ("duration", "rate") and unit and unit.has_basis) or (
        field in ("size", "machine") and unit and unit.seconds and (unit.rate or field == "machine")
    ):
        field = "unit_time"
    return Title(name, unit, remark, field, found[1])


def field_of(cell: Any) -> str | None:
    return parse_title(cell).field if isinstance(cell, str) else None


@lru_cache(maxsize=8192)
def machine_and_field(name: str) -> tuple[str, Title] | None:
    """Return the machine of a title such as `Saw setup` or `Run time saw`, and what the rest of it says."""
    gaps = list(re.finditer(r"[\s_:/.,-]+|(?<=[a-z])(?=[A-Z])|(?i:(?=setup)|(?<=setup))", name))
    pairs = [(name[: gap.start()], name[gap.end() :]) for gap in gaps]
    readings = [
        (machine, Title(rest, field=found[0], rank=found[1]))
        for machine, rest in [*pairs, *((after, before) for before, after in reversed(pairs))]
        if key_of(machine) and (found := _look_up(rest)) and found[0] in (*RUN_FIELDS, "setup_time")
    ]
    # In `Stock prep setup time`, the known `setup time` counts before a `prep setup time` pieced from stems.
    return min(readings, key=lambda reading: reading[1].rank == PIECED, default=None)


def is_machine(title: Title) -> Literal["yes", "no", "unclear"]:
    """`Unit price` is no machine, `Saw` is one, and `Price labeller` may be."""
    words, others = words_of(title.name), listed("words", "no_machine")
    if re.search("m[²³]", title.name + title.remark) or (is_measure(title.remark) and not is_output(title.remark)):
        return "no"
    if is_measure(title.name[-1:] if not title.name[-1:].isalpha() else ""):
        return "no"
    endings = tuple(listed("words", "no_machine_endings"))
    marked = [word in others or word.endswith(endings) for word in words]
    if not any(marked) or _NO_AMOUNT.search(title.name):
        return "yes"
    explained = all(
        mark or word in listed("words", "beside_no_machine") for mark, word in zip(marked, words, strict=True)
    )
    if title.unit and not explained:
        return "yes"
    return "no" if explained or marked[-1] or words[0] in listed("words", "no_machine_first") else "unclear"


def misspelt(name: str) -> str | None:
    """Return the lot field that an unknown title comes suspiciously close to."""
    fields = set(LOT_FIELDS) - {"weight"}  # Weigh is a machine
    keys = [key for key, (field, rank) in _fields().items() if field in fields and len(key) > 5 and rank < WEAK]
    near = get_close_matches(key_of(name), keys, n=1, cutoff=0.88)
    return _fields()[near[0]][0] if near else None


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
    """Return the ideas in a stem, or in a compound of stems, which an s or an n may join."""
    if word in _stems():
        return {_stems()[word]}
    for end in range(len(word) - 2, 2, -1):
        if (idea := _stems().get(word[:end])) and len(word) < LONGEST_WORD:
            rest = word[end:]
            if others := _parts(rest) or (_parts(rest[1:]) if rest[0] in "sn" else None):
                return {idea, *others}
    return None


def _ideas_of(words: list[str]) -> set[str]:
    """Return what the words are about. A word not wholly made of stems is about `?`, and any stem at its ends."""
    ideas: set[str] = set()
    for word in _any_word().findall(" ".join(words)):
        ends = (end for size in range(4, len(word)) for end in (word[:size], word[-size:]))
        ideas |= _parts(word) or {"?", *(_stems()[end] for end in ends if end in _stems())}
    return ideas


def _field_by_ideas(ideas: set[str]) -> str | None:
    """Return the first field that has one of each idea that it `needs`, and no other than those that it `allows`."""
    for rule in vocabulary()["phrases"]["rules"]:
        needs = [set(choice.split("|")) for choice in rule["needs"].split()]
        if all(choice & ideas for choice in needs) and ideas <= {"filler", *rule["allows"].split()}.union(*needs):
            return str(rule["field"])
    return None
