"""Who is in which community. Inside, a community has a number below the count of ids; the user sees its label."""

from typing import NamedTuple

import numpy as np

from stream_graph.analytics.shared.contract import ByVertex, Cells, write
from stream_graph.analytics.shared.counting import NOTHING
from stream_graph.graph.names.columns import Column, compare
from stream_graph.runtime.counters import Counters, counters
from stream_graph.runtime.jit import helper, inline


@counters
class Totals(Counters):
    resolution: float
    sides: int  # this and the next as in `Undirected`
    scale: float
    weight: int  # at all vertices: twice that of the edges
    inside: int  # how much of it stays within a community
    drift: int  # how much of it has changed since the whole partition was last improved
    vertices: int
    next_label: int  # no label is given twice
    numbers: int  # how many have been given out
    unused: int  # how many of those are free again


class Partition(NamedTuple):
    totals: Totals
    community: np.ndarray  # by vertex
    strength: np.ndarray  # the weight at the vertex
    label: np.ndarray  # this and the next two by community
    volume: np.ndarray  # the weight at its vertices
    size: np.ndarray
    unused: np.ndarray  # a stack of numbers


def partition_of(totals: Totals) -> Partition:
    parts = (np.int32, NOTHING), (np.int64, 0), (np.int64,), (np.int64, 0), (np.int32, 0), (np.int32,)
    return Partition._make([totals, *(ByVertex(*part) for part in parts)])


@inline
def new_community(partition: Partition) -> int:
    totals = partition.totals
    if totals.unused:
        totals.unused -= 1
        community = partition.unused[totals.unused]
    else:
        community = totals.numbers
        totals.numbers += 1
    partition.label[community] = totals.next_label
    totals.next_label += 1
    return community


@inline
def leave(partition: Partition, vertex: int) -> None:
    community = partition.community[vertex]
    partition.community[vertex] = NOTHING
    partition.volume[community] -= partition.strength[vertex]
    partition.size[community] -= 1
    if not partition.size[community]:
        partition.unused[partition.totals.unused] = community
        partition.totals.unused += 1


@inline
def join(partition: Partition, cells: Cells, vertex: int, community: int) -> None:
    partition.community[vertex] = community
    partition.volume[community] += partition.strength[vertex]
    partition.size[community] += 1
    write(cells, vertex, partition.label[community])


@helper
def sort_by_name(vertices: np.ndarray, names: Column) -> None:
    """Heapsort, which needs no room. Ids differ between a run and its resumption, so work goes in this order."""
    unheaped, end = len(vertices) // 2, len(vertices)
    while end > 1:
        if unheaped:
            unheaped -= 1
        else:
            end -= 1
            vertices[0], vertices[end] = vertices[end], vertices[0]
        place, vertex = unheaped, vertices[unheaped]
        while 2 * place + 1 < end:
            child = 2 * place + 1
            if child + 1 < end:
                child += compare(names, vertices[child], names, vertices[child + 1]) < 0
            if compare(names, vertex, names, vertices[child]) > 0:
                break
            vertices[place], place = vertices[child], child
        vertices[place] = vertex
