"""Iterated local search with 2-opt and Or-opt moves on neighbour lists, and double-bridge kicks.

This is the one definition that every backend follows, so that all give the same tours. A tour is a
cycle with a direction; where its array begins never matters. In a directed problem a city's entry
and exit count as one city here.

Lists. Each city lists its `NEIGHBOURS` nearest. Of equally near ones, the first after it in the
cyclic order of their numbers is nearer. A directed problem has lists by the edges out of a city for
side 0, and by the edges into it for side 1.

Start. Without a given tour, go from the run's first city always on to the nearest that is not yet
visited. A path of fixed edges is entered only at its end.

Moves. Side 0 looks along the tour, and side 1 against it. On a side, b follows a. For each listed c
that is nearer to a than b is, a move replaces (a, b) by (a, c):

    2-opt    a b ... c e             becomes    a c ... b e
    Or-opt   p f..a b ... c e        becomes    p b ... c a..f e
    Or-opt   p f..a b ... e c        becomes    p b ... e f..a c

The segment f..a has one to `LONGEST_SEGMENT` cities, and holds neither c nor e. Only the last kind
keeps direction, so it is the only one in a directed problem. 2-opt reverses the path b..c, or the
rest of the tour if that has fewer cities. Or-opt keeps the direction of all but the segment.

Descent. Cities wait in a queue, first in, first out, and none twice; at first all, by number. Each
makes its best move if that gains, and queues a, b, c, e and then f, p. Among equal gains the first
wins, in the order of side, list, segment size (2-opt before all), and the two kinds as shown.

Kick. Draw a city and the sizes of the three paths A B C that follow it, and make them C B A. Queue
the ends of the four old edges, along the tour, and descend. Go back to the tour before the kick if
the new one is more than a mean edge longer than the best so far (record-to-record travel).
"""

from typing import NamedTuple

from kopt_gpu.kernels.metrics import Rule

NEIGHBOURS = 8  # with both sides and both ends of an edge, a city's moves fill a warp
LONGEST_SEGMENT = 3
LONGEST_KICKED = 30  # cities in each path of a kick; shorter ones are too often simply undone
KICK_CHILD = 1  # of a run's key
DRAWS_PER_KICK = 4  # the city, and three sizes


class OrOptSettings(NamedTuple):
    rule: Rule
    kicks: int
