"""EAX's kernels, step by step against plain sets of edges."""

import dataclasses
import functools
import itertools
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import instances
import naive
import numpy as np
import pytest
from caches import kept_kernel
from scipy import sparse
from scipy.sparse import csgraph
from tsp_jobs import job_of

import kopt_gpu as kopt
from kopt_cpu.eax import breed, generation, selection, store
from kopt_cpu.eax.ab_cycles import ab_cycles, find_differences, whole_graph
from kopt_cpu.eax.block2 import prepare_blocks
from kopt_cpu.eax.child import apply_e_set, undo
from kopt_cpu.eax.e_set import BLOCK2, e_set
from kopt_cpu.eax.many_children import new_selector
from kopt_cpu.eax.state import Parent, Stream
from kopt_cpu.eax.subtours import NEAREST, NO_LIMIT, find_subtours, merge_subtours
from kopt_gpu.engines.job import finish
from kopt_gpu.methods.tsp.eax import starts
from kopt_gpu.methods.tsp.eax.genetic_algorithm import E_SETS, SELECTIONS, GeneticAlgorithm
from kopt_gpu.methods.tsp.eax.strategies import Stage
from kopt_gpu.methods.tsp.lists import Lists

N = 300
BREEDING_THREAD = 1  # which leaves selection to the first
SIZE = 6
CHILDREN = 12
FIXED_EDGES = [(city, city + 1) for city in range(0, N, 5)]


def new_colony(problem, threads=2, pool=None):
    """Pair i has the parents i and i + 1."""
    job = dataclasses.replace(job_of(problem, seed=1), threads=threads, pool=pool)
    ga = GeneticAlgorithm(job, Lists(job.core, job.clock), SIZE, CHILDREN)
    finish(ga.populate(starts.RANDOM))
    for _ in range(6):  # until parents have enough in common for Block2 to find blocks
        ga.step(Stage("1ab"), "entropy")
    ga.broods.mates[:] = np.arange(SIZE + 1) % SIZE
    return ga


def take_pairs(ga, progress, thread, kind="1ab", number=1, rule="greedy", share=0.0, scanned=N):
    takes_all = scanned < N
    prunes = kind == "block2" or takes_all
    plan = breed.CrossoverSettings(number, E_SETS[kind], CHILDREN, prunes, N**2, takes_all, scanned)
    selection = generation.Selection(ga.census, new_selector(N + 1), SELECTIONS[rule], share)
    generation.take_pairs(ga.shared, selection, progress, ga.breeders[0], plan, thread)


def breed_all(ga, kind, number=1, first=0, scanned=N):
    """The children of the pairs from `first` on in generation `number`, with no selection."""
    progress = generation.new_progress(SIZE)
    progress.ticket[0] = first
    progress.selected[0] = 1  # so that the last pair need not wait
    take_pairs(ga, progress, BREEDING_THREAD, kind, number, scanned=scanned)


def select(ga, rule, pair, share=0.0):
    progress = generation.new_progress(SIZE)
    progress.selected[0] = pair
    progress.bred[pair] = 1
    progress.ticket[0] = SIZE
    take_pairs(ga, progress, 0, rule=rule, share=share)


def population_edges(ga):
    return [naive.edges_of(link[: ga.job.core.n]) for link in ga.population.link]


def length_of(matrix, edges):
    return sum(matrix[a][b] for a, b in edges)


def linked_length(matrix, link):
    """A subtour of two cities has its edge twice."""
    return sum(matrix[a][b] for a, row in enumerate(link.tolist()) for b in row) // 2


def links_of(edges, n):
    link = [[] for _ in range(n)]
    for a, b in edges:
        link[a].append(b)
        link[b].append(a)
    return link


def entropy_change(everyone, row, edges):
    replaced = [*everyone[:row], edges, *everyone[row + 1 :]]
    return naive.edge_entropy(replaced) - naive.edge_entropy(everyone)


def children_of(ga, pair):
    """Each stored child's place, and its edges."""
    stored = ga.broods.stores[BREEDING_THREAD]
    place = ga.broods.places[pair, breed.FIRST_CHILD]
    while place < ga.broods.places[pair, breed.BROOD_END]:
        edges = population_edges(ga)[pair]
        end = stored[place + store.END]
        for change in stored[place + store.HEADER : end].tolist():
            low, high, sign = store.unpack(change)
            assert ((low, high) in edges) == (sign < 0)  # an edge added and removed has cancelled
            edges ^= {(low, high)}
        yield place, edges
        place = end


def _compiled_entropy_change(census, stored, place):
    return selection.entropy_change(census, stored, place)


compiled_entropy_change = kept_kernel(_compiled_entropy_change)


@pytest.mark.parametrize("kind", E_SETS)
@pytest.mark.parametrize("form", ["EUC_2D", "matrix", "path"])
def test_children_are_tours_with_true_changes(kind, form):
    problem = instances.TSP_FORMS[form](N)
    matrix = naive.core_matrix(problem)
    ga = new_colony(problem)
    breed_all(ga, kind)
    everyone = population_edges(ga)
    stored = ga.broods.stores[BREEDING_THREAD]
    children = [(pair, *child) for pair in range(SIZE) for child in children_of(ga, pair)]
    assert children
    for pair, place, edges in children:
        a = everyone[pair]
        b = everyone[(pair + 1) % SIZE]
        link = links_of(edges, len(matrix))
        assert {len(row) for row in link} == {2}
        assert len(naive.subtours(link)) == 1
        assert stored[place + store.GAIN] == length_of(matrix, a) - length_of(matrix, edges) > 0
        assert stored[place + store.DISTANCE] == len(edges - b) - len(a - b)
        change = compiled_entropy_change(ga.census, stored, place)
        assert change == pytest.approx(entropy_change(everyone, pair, edges), abs=1e-9)


def _intermediate(shared, breeder, a, kind, number):
    """Steps 1 to 5-1' for tours 0 and 1. Returns the numbers of cycles, segments and subtours."""
    stream = Stream((number, number + 7), breeder.drawn)
    link_b = shared.population.link[1]
    if kind == BLOCK2:
        origins, _ = find_differences(shared.population, 0, 1, breeder.cycles)
    else:
        origins = whole_graph(a, link_b, breeder.cycles)
    cycles = ab_cycles(breeder.cycles, stream, origins, origins, False)
    if kind == BLOCK2:
        prepare_blocks(breeder.blocks, breeder.cycles, cycles, a.order, link_b)
    chosen = e_set(breeder, stream, kind, cycles, number % cycles if kind == BLOCK2 else 0)
    segments = apply_e_set(shared.space, breeder, a, chosen)
    return cycles, segments, find_subtours(breeder.child, a.order, segments)


def _merge(shared, child, a, segments):
    return merge_subtours(shared.space, shared.near, child, a, segments, NO_LIMIT, N)


def _undo(child, a, stored):
    undo(child, a, False, stored, 0)


intermediate = kept_kernel(_intermediate)
merge = kept_kernel(_merge)
undo_child = kept_kernel(_undo)


def first_parent(ga):
    """Tour 0, with the breeder's child made a copy of it."""
    link = ga.population.link[0]
    n = ga.job.core.n
    order = np.array(naive.subtours(link[:n])[0], np.int32)
    position = np.argsort(order).astype(np.int32)
    parent = Parent(link=link, span=ga.population.span[0], order=order, position=position)
    ga.breeders[0].child.link[:] = link[:n]
    ga.breeders[0].child.span[:] = parent.span
    return parent


def edges_by_parent(cycles, count):
    """The edges from the cycles' even places, and those from their odd places."""
    edges = []
    for first, end in itertools.pairwise(cycles.first[: count + 1]):
        loop = cycles.cities[first:end].tolist()
        edges += [tuple(sorted(edge)) for edge in itertools.pairwise(loop + loop[:1])]
    return Counter(edges[::2]), Counter(edges[1::2])


def join_costs(matrix, link, near, inside):
    """Every join of step 5-3, with whether its edge to the neighbour is its shorter new one."""
    for a in inside:
        for c in set(near[a][:NEAREST]) - set(inside):
            for b, d in itertools.product(link[a], link[c]):
                cost = matrix[a][c] + matrix[b][d] - matrix[a][b] - matrix[c][d]
                yield cost, matrix[a][c] <= matrix[b][d]


@pytest.mark.parametrize("kind", E_SETS)
def test_segments_agree_with_a_plain_walk_and_undo_restores_the_parent(kind):
    problem = instances.tsp(N)
    matrix = naive.core_matrix(problem)
    ga = new_colony(problem)
    a, b, *_ = population_edges(ga)
    shared = ga.shared
    breeder = ga.breeders[0]
    child = breeder.child
    parent = first_parent(ga)
    joins = 0
    for number in range(80):
        cycles, segments, count = intermediate(shared, breeder, parent, E_SETS[kind], number)
        from_a, from_b = edges_by_parent(breeder.cycles, cycles)
        both_copies = set() if kind == "block2" else a & b & set(from_a)
        assert from_a == Counter((a - b) | both_copies)
        assert from_b == Counter((b - a) | both_copies)
        before = child.link.copy()
        subtours = sorted(naive.subtours(before), key=len)
        assert sorted(child.sizes[:count]) == [len(subtour) for subtour in subtours]

        added = merge(shared, child, parent, segments)
        assert len(naive.subtours(child.link)) == 1
        assert added == linked_length(matrix, child.link) - linked_length(matrix, before)
        if count == 2 and len(subtours[0]) < len(subtours[1]):
            costs = list(join_costs(matrix, before, shared.near.city.tolist(), subtours[0]))
            assert min(costs)[0] <= added <= min(cost for cost, shorter in costs if shorter)
            joins += 1

        undo_child(child, parent, ga.broods.stores[BREEDING_THREAD])
        assert np.array_equal(child.link, parent.link[:N])
        assert np.array_equal(child.span, parent.span)
    assert joins


def test_the_papers_cycles_take_shared_edges_but_never_fixed_ones():
    ga = new_colony(kopt.TSP(instances.tsp(N).coordinates, fixed_edges=FIXED_EDGES))
    matrix = ga.job.core.lengths(*np.indices((N, N)))
    a, b, *_ = population_edges(ga)
    breeder = ga.breeders[0]
    taken = set()
    for number in range(40):
        parent = first_parent(ga)
        cycles, _, _ = intermediate(ga.shared, breeder, parent, E_SETS["1ab"], number)
        undo_child(breeder.child, parent, ga.broods.stores[BREEDING_THREAD])
        assert np.diff(breeder.cycles.first[: cycles + 1]).min() > 2
        taken.update(*edges_by_parent(breeder.cycles, cycles))
    assert taken & a & b
    assert min(matrix[edge] for edge in taken) >= 0 > min(matrix[edge] for edge in a & b)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("spare", [0, 1000, 10**6])
def test_a_generation_is_the_papers_loop_however_soon_the_stores_fill(threads, spare, monkeypatch):
    """The twin breeds and selects for one pair at a time."""
    monkeypatch.setattr("kopt_gpu.methods.tsp.eax.genetic_algorithm._SPARE_STORE", spare)
    twin = new_colony(instances.tsp(N))
    with ThreadPoolExecutor(threads) as pool:
        ga = new_colony(instances.tsp(N), threads, pool)
        ga.step(Stage("1ab"), "entropy")
    twin.broods.mates[:] = ga.broods.mates
    for pair in range(SIZE):
        breed_all(twin, "1ab", number=ga.generation, first=pair)
        select(twin, "entropy", pair)
    assert population_edges(ga) == population_edges(twin)


@pytest.mark.parametrize("rule", SELECTIONS)
def test_selection_takes_the_best_child_by_its_equation(rule):
    problem = instances.tsp(N)
    matrix = naive.core_matrix(problem)
    ga = new_colony(problem)
    breed_all(ga, "1ab")

    def score(everyone, pair, edges):
        a, b = everyone[pair : pair + 2]
        losses = {
            "greedy": 1,
            "ldl": len(a - b) - len(edges - b),
            "entropy": -entropy_change(everyone, pair, edges),
        }
        return (length_of(matrix, a) - length_of(matrix, edges)) / max(losses[rule], 1e-9)

    for pair in range(SIZE - 1):
        everyone = population_edges(ga)
        rivals = [everyone[pair], *(edges for _, edges in children_of(ga, pair))]
        scores = [score(everyone, pair, edges) for edges in rivals]
        select(ga, rule, pair)
        assert population_edges(ga)[pair] == rivals[np.argmax(scores)]
    assert ga.entropy == pytest.approx(naive.edge_entropy(population_edges(ga)))


def is_one_tour(edges):
    graph = sparse.coo_array((np.ones(len(edges)), tuple(zip(*edges, strict=True))), (N, N))
    return len(edges) == N and csgraph.connected_components(graph, directed=False)[0] == 1


@pytest.mark.parametrize("share", [0.3, 1.0])
@pytest.mark.parametrize("scanned", [5, N - 1])
def test_many_children_are_the_best_that_share_no_city_and_leave_one_tour(share, scanned):
    problem = kopt.TSP(instances.points(N) * 0.37)  # no two gains are equal
    matrix = naive.core_matrix(problem)
    ga = new_colony(problem)
    most_taken = dropped = 0
    for number in range(8):
        breed_all(ga, "1ab", number, scanned=scanned)
        for pair in range(SIZE - 1):
            a = population_edges(ga)[pair]
            children = [edges for _, edges in children_of(ga, pair)]
            assert all(map(is_one_tour, children))
            taken, claimed = [], set()
            for child in sorted(children, key=lambda edges: length_of(matrix, edges)):
                cities = set().union(*(a ^ child))
                if len(taken) < max(int(share * len(children)), 1) and not cities & claimed:
                    taken.append(child)
                    claimed |= cities

            select(ga, "greedy", pair, share)
            found = population_edges(ga)[pair]
            kept = [child for child in taken if child - a <= found]
            assert found == functools.reduce(lambda edges, child: edges ^ a ^ child, kept, a)
            assert is_one_tour(found)
            assert ga.population.length[pair] == length_of(matrix, found)
            together = functools.reduce(lambda edges, child: edges ^ a ^ child, taken, a)
            assert (kept == taken) == is_one_tour(together)
            most_taken, dropped = max(most_taken, len(kept)), dropped + len(taken) - len(kept)
    assert most_taken > 1
    assert dropped or share < 1
    assert ga.entropy == pytest.approx(naive.edge_entropy(population_edges(ga)))
