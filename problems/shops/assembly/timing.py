"""Time assembly-shop chromosomes, one in each vector lane."""

from typing import NamedTuple

import numpy as np

from metals.problems.chromosome import Array
from metals.problems.compiled.jit import inline, kernel, on_demand
from metals.problems.compiled.lanes import Lanes, converted, gather, if_above, larger, load, rows, spread, store
from metals.problems.objectives.beyond_lots import add_lot_to_machines
from metals.problems.objectives.totals import FLOOR, LOWEST, START, Totals, fold, record, record_whole
from metals.problems.shops.assembly.shop import AssemblyArrays
from metals.problems.shops.gathering import lots_at, new_offsets, point_at, read_genes, read_opening, read_rows


class Decoder(NamedTuple):
    shop: AssemblyArrays
    first: Array  # [lot]: the gene of its first sublot; one more entry closes the last lot
    transfers: float  # of one sublot, from all feeders
    offsets: Array
    origin: Array
    heads: Array  # each machine's free time
    # The lot that each lane is timing
    unit: Array
    opening: Array  # the setup of its first sublot
    repeated: Array  # and of each further one
    sizes: Array
    ends: Array  # [position and slot]: of the assembly. Empty unless timing is just in time


def new_decoder(shop: AssemblyArrays, just_in_time: bool) -> Decoder:
    machines, slots = shop.unit.shape[1], shop.splits["most"]
    return Decoder(
        shop=shop,
        first=np.cumsum([len(slots), *slots]),
        transfers=float(shop.transfer.sum()),
        offsets=new_offsets(),
        origin=np.zeros(machines),
        heads=rows(machines),
        unit=rows(machines),
        opening=rows(machines),
        repeated=rows(machines),
        sizes=rows(slots.max()),
        ends=rows(len(slots) * slots.max() * just_in_time),
    )


@inline
def _load_lots(decoder: Decoder, batch: Array, position: int, lots: Lanes) -> int:
    """Load the lot at `position` of every lane, and return the most slots in any lane."""
    shop, offsets = decoder.shop, decoder.offsets
    read_rows(offsets, shop.unit, lots, decoder.unit)
    read_rows(offsets, shop.setup, lots, decoder.repeated)
    read_opening(offsets, batch, position, shop.changeover, decoder.repeated, decoder.opening)
    if not shop.per_sublot:
        for machine in range(len(decoder.heads)):
            store(decoder.repeated, machine, spread(decoder.heads, 0))
    first = gather(decoder.first, lots, 0)
    return read_genes(offsets, batch, first, gather(decoder.first, lots, 1) - first, decoder.sizes, 0)


@on_demand
def _hold_back(decoder: Decoder, totals: Totals, batch: Array, positions: int) -> None:
    """Just in time: correct START and FLOOR in the records of a whole schedule. `heads` get negated latest times."""
    shop, wanted = decoder.shop, decoder.heads
    assembly = len(wanted) - 1
    zero, never, attached = spread(wanted, 0), spread(wanted, LOWEST), spread(wanted, shop.attached)
    for feeder in range(assembly):
        store(wanted, feeder, never)
    for position in range(positions - 1, -1, -1):
        floor = entry = zero
        count = _load_lots(decoder, batch, position, lots_at(decoder.offsets, batch, position))
        for slot in range(count - 1, -1, -1):
            size, end = load(decoder.sizes, slot), load(decoder.ends, position * len(decoder.sizes) + slot)
            setups = decoder.repeated if slot else decoder.opening
            needed = size * load(decoder.unit, assembly) + attached * load(setups, assembly) - end
            entry = never
            for feeder in range(assembly):
                done = larger(load(wanted, feeder), needed + spread(wanted, shop.transfer[feeder]))
                start = done + size * load(decoder.unit, feeder)
                entry = larger(entry, start + attached * load(setups, feeder))
                store(wanted, feeder, if_above(size, zero, start + load(setups, feeder), load(wanted, feeder)))
            floor = floor + size * (end + entry)
        record(totals, START, position, zero - entry)
        record(totals, FLOOR, position, floor)


@kernel
def advance(decoder: Decoder, totals: Totals, batch: Array, start: int, stop: int) -> None:
    shop, heads = decoder.shop, decoder.heads
    assembly = len(heads) - 1
    zero, one, attached = spread(heads, 0), spread(heads, 1), spread(heads, shop.attached)
    point_at(decoder.offsets, batch)
    for position in range(start, stop):
        lots = lots_at(decoder.offsets, batch, position)
        release = gather(shop.release, lots, 0)
        first_entry = used = setup_time = flow = floor = zero
        count = _load_lots(decoder, batch, position, lots)
        if len(totals.beyond.machines):
            add_lot_to_machines(totals.beyond.machines, decoder, count, shop.per_sublot)
        for slot in range(count):
            size = load(decoder.sizes, slot)
            present = if_above(size, zero, one, zero)
            setups = decoder.repeated if slot else decoder.opening
            arrival = zero
            entered = spread(heads, 1e300)
            for feeder in range(assembly):
                setup = present * load(setups, feeder)
                taken = larger(load(heads, feeder) + setup - attached * setup, release)
                end = taken + attached * setup + size * load(decoder.unit, feeder)
                store(heads, feeder, end)
                arrival = larger(arrival, end + spread(heads, shop.transfer[feeder]))
                entered = if_above(entered, taken, taken, entered)
                setup_time = setup_time + setup
            setup = present * load(setups, assembly)
            begun = larger(load(heads, assembly) + setup, arrival + attached * setup)
            end = begun + size * load(decoder.unit, assembly)
            store(heads, assembly, end)
            if len(decoder.ends):
                store(decoder.ends, position * len(decoder.sizes) + slot, end)
            if slot == 0:
                first_entry = entered
            used = used + present
            setup_time = setup_time + setup
            flow = flow + size * (end - release)
            floor = floor + size * (end - entered)
        end, transfers, lot = load(heads, assembly), used * spread(heads, decoder.transfers), converted(heads, lots)
        record_whole(totals, position, (first_entry, end, used, flow, floor, setup_time, transfers, lot))
    if len(decoder.ends):
        _hold_back(decoder, totals, batch, stop)
    fold(totals, start, stop)
