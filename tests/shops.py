"""Random small instances under every combination of rules, and enumeration of their plans."""

import itertools
from pathlib import Path

import numpy as np
import pytest

import metals

SHARED = Path(__file__).parents[2] / "shared"
SAMPLES = Path(__file__).parent / "samples"
needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the reference material is not beside the checkout")

_OPTIONS = {
    "sublots": ["consistent", "equal"],
    "sizes": ["discrete", "continuous"],
    "count": ["at_most", "exact"],
    "setups": ["attached", "detached", "per_sublot"],
    "idling": [True, False],
    "no_wait": [False, True],
    "intermingling": [False, True],
}
_ALL = [dict(zip(_OPTIONS, values, strict=True)) for values in itertools.product(*_OPTIONS.values())]
RULES = [rules for rules in _ALL if rules["idling"] or not rules["no_wait"]]
_FEEDING = [{}, {"same_index": True}, {"availability": "item"}]
VARIABLE_RULES = [
    rules | {"sublots": "variable"} | feeding
    for rules in RULES
    for feeding in _FEEDING
    if rules["sublots"] == "consistent" and not rules["no_wait"] and not rules["intermingling"]
]


def label(rules):
    return "-".join(value if isinstance(value, str) else f"{key}={value:d}" for key, value in rules.items())


def random_instance(rng, rules, *, lots=(1, 6), machines=(1, 5), size=12, sublots=4):
    """Each optional field is present or absent at random, and some times are zero."""
    while True:
        try:
            return metals.read(_draw(rng, rules, *(rng.integers(a, b + 1) for a, b in (lots, machines)), size, sublots))
        except metals.InputError as error:
            if "cannot be split" not in str(error):
                raise


def _draw(rng, rules, lots, machines, size, sublots):
    scale = 1 if rng.random() < 0.6 else 0.37

    def times(high, *shape):
        return (rng.integers(0, high, shape) * scale).tolist()

    has = dict(zip(["setup", "release", "limits", "transfer", "changeover"], rng.random(5) < 0.6, strict=True))
    data = {"rules": rules, "lots": []}
    for _ in range(lots):
        lot = {"size": int(rng.integers(1, size + 1)), "unit_times": times(9, machines)}
        lot |= {
            "max_sublots": int(rng.integers(1, sublots + 1)),
            "due": times(150),
            "handling_cost": times(5),
        }
        if has["setup"]:
            lot["setup_times"] = times(15, machines)
        if has["release"]:
            lot["release"] = times(60)
        if has["limits"] and (field := rng.choice(["min_sublot_size", "max_sublot_size", "sublot_size", ""])):
            lot[str(field)] = int(rng.integers(1, 4) if field == "min_sublot_size" else rng.integers(2, size + 2))
        data["lots"].append(lot)
    if has["transfer"]:
        data["transfer_times"] = times(12, machines - 1)
    if has["changeover"]:
        data["changeover_times"] = times(20, machines, lots, lots)
    data["costs"] = dict(
        zip(["makespan", "mean_flow_time", "wip", "setup_time", "transfer_time"], times(4, 5), strict=True)
    )
    return data


def all_measures(problem, *, only_searched=False):
    """The validator's objectives for every plan with whole sizes that it accepts."""
    instance = problem.instance

    def splits(total, parts):
        for count in range(parts):
            for cuts in itertools.combinations(range(1, total), count):
                yield np.diff([0, *cuts, total]).tolist()

    def searched(lot, sizes):
        """Of equal sublots, the search chooses the number, and takes the size that follows from it."""
        return instance.rules.sublots != "equal" or lot.sublot_size or sizes[0] == -(-lot.size // len(sizes))

    names = [lot.name for lot in instance.lots]
    options = [list(splits(int(lot.size), lot.sublot_limit(instance.rules))) for lot in instance.lots]
    if instance.rules.sublots == "variable":
        options = [list(itertools.product(splits, repeat=instance.num_stages)) for splits in options]
    for sizes in itertools.product(*options):
        if only_searched and not all(map(searched, instance.lots, sizes)):
            continue
        repeats = [len(split) if instance.rules.intermingling else 1 for split in sizes]
        for sequence in sorted(set(itertools.permutations(np.repeat(names, repeats).tolist()))):
            try:
                yield problem.check({"sequence": sequence, "sublot_sizes": dict(zip(names, sizes, strict=True))})
            except metals.InputError:
                break
