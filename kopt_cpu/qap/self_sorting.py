"""Swaps that bring each node's vector nearer to the target of its cluster."""

from typing import NamedTuple

from kopt_cpu import rng
from kopt_cpu.compiler.jit import inline, kernel
from kopt_cpu.compiler.lanes import WIDTH, load, splat, store, total
from kopt_cpu.qap.placement import Floats
from kopt_cpu.qap.state import Indices, Keys

MOST_HOPS = 4  # from a node's cluster to its partner's


class Lists(NamedTuple):
    """List i is entries[first[i] : first[i + 1]]. None is empty."""

    first: Indices
    entries: Indices


class Held(NamedTuple):
    """What each node has."""

    place: Indices
    vector: Floats  # that of its place, padded to whole vectors


@inline
def _any_of(lists: Lists, i: int, key: rng.Key, counter: int) -> int:
    size = lists.first[i + 1] - lists.first[i]
    return lists.entries[lists.first[i] + rng.below(key, counter, size)]


@inline
def _swap_if_nearer(held: Held, u: int, v: int, targets: Floats, a: int, b: int) -> None:
    """The two squared distances fall by twice the product of the two differences."""
    vector = held.vector
    product = splat(vector, 0)
    for k in range(0, vector.shape[1], WIDTH):
        wanted = load(targets, (a, k)) - load(targets, (b, k))
        product += wanted * (load(vector, (v, k)) - load(vector, (u, k)))
    if total(product) > 0:
        held.place[u], held.place[v] = held.place[v], held.place[u]
        for k in range(0, vector.shape[1], WIDTH):
            of_u = load(vector, (u, k))
            store(vector, (u, k), load(vector, (v, k)))
            store(vector, (v, k), of_u)


@kernel
def sweep(
    members: Lists, neighbours: Lists, targets: Floats, held: Held, keys: Keys, sweeps: int
) -> None:
    """Each node tries one of a cluster that is some random hops away. The sweeps vary how many."""
    for number in range(sweeps):
        key = rng.fold(rng.key_at(keys, 0), number)
        for a in range(len(targets)):
            for i in range(members.first[a], members.first[a + 1]):
                draws = (MOST_HOPS + 1) * i
                b = a
                for hop in range(1 + number % MOST_HOPS):
                    b = _any_of(neighbours, b, key, draws + hop)
                v = _any_of(members, b, key, draws + MOST_HOPS)
                _swap_if_nearer(held, members.entries[i], v, targets, a, b)
