"""The public face of routing: packages by number, vertices by name."""

import numbers
from typing import Any

import numpy as np
import pyarrow as pa

from ingest.batch import Batch
from ingest.limits import BYTES_PER_PACKAGE
from ingest.resources import memory_bytes
from stream_graph.analytics.routing.checking import check_moves, check_undeliverable
from stream_graph.analytics.routing.moves import HEAD, MAX_PACKAGES, NO_LIMIT, PACKAGE, STEP, TAIL, travelling
from stream_graph.analytics.routing.pairs import checked_pairs, random_pairs
from stream_graph.analytics.routing.paths.pathfinder import Pathfinder
from stream_graph.analytics.routing.plan import UNDELIVERED, Plan
from stream_graph.analytics.routing.planner import Planner
from stream_graph.analytics.routing.repairing.repairer import Repairer
from stream_graph.analytics.routing.repairing.untouched import Watch, absorb
from stream_graph.analytics.routing.scheduling.simulation import POLICIES, SCHEMES, Rules
from stream_graph.analytics.shared.base import Analytic
from stream_graph.errors import NotFoundError, VerificationError
from stream_graph.graph.columns import one_of, whole_number
from stream_graph.graph.hints import Name
from stream_graph.graph.queries import GraphView, checked_graph
from stream_graph.graph.tables import table_of, with_nulls
from stream_graph.graph.topology import Topology
from stream_graph.graph.update.delta import Delta
from stream_graph.runtime.closures import Closure

_NO_PAIRS = Batch(np.empty(0, np.int64), np.empty(0, np.int64))


class Router(Analytic):
    """A plan that takes packages to their targets in few steps, where an arc carries one package a step.

    Args:
        graph: The graph to follow. Weights and self-loops are ignored.
        pairs: Each package's (source, target): a sequence, an n x 2 array or a `Batch`. Packages are numbered from 0
            in this order. One whose end is not a vertex is undelivered until it is.
        packages: Without `pairs`, how many to draw at random, as soon as the graph has vertices.
        scheme: How threads settle who gets an arc: "auto", "central", "edge", "partition" or "partition-block".
        policy: "adaptive" goes around queues; "greedy" keeps to one shortest path and waits.
        max_steps: Stop the run after this step. Packages that have not arrived by then are undelivered.
        seed: Fixes the random pairs and the choices among equally good arcs.
        recompute: Plan afresh after every update, rather than repair.

    >>> from stream_graph import Graph
    >>> graph = Graph.from_edges([0, 1], [1, 2])
    >>> router = Router(graph, [(0, 2), (0, 2)])
    >>> router.makespan, router.makespan_bound, router.route(1)
    (3, 3, [(2, 0, 1), (3, 1, 2)])
    >>> _ = graph.add_edge(0, 2)
    >>> router.makespan, router.changed
    (2, [0, 1])
    """

    _name = "route"
    _watch: Watch | None = None

    def __init__(
        self,
        graph: GraphView,
        pairs: Any = None,
        *,
        packages: int = 256,
        scheme: str = "auto",
        policy: str = "adaptive",
        max_steps: int | None = None,
        seed: int = 0,
        recompute: bool = False,
    ) -> None:
        adaptive = one_of(policy, "policy", POLICIES) == "adaptive"
        self._last_step = NO_LIMIT if max_steps is None else min(whole_number(max_steps, "max_steps"), NO_LIMIT)
        self._rules = Rules(one_of(scheme, "scheme", SCHEMES), adaptive, whole_number(seed, "seed"), self._last_step)
        packages = whole_number(packages, "packages", 0, min(MAX_PACKAGES, memory_bytes() // BYTES_PER_PACKAGE))
        self._to_draw = packages if pairs is None else 0
        self._pairs = _NO_PAIRS if pairs is None else checked_pairs(checked_graph(graph)._state.topology, pairs)
        self._pathfinder = Pathfinder()
        self._plans: tuple[Plan, ...] = ()  # copies from before and after the last update that was not absorbed
        super().__init__(graph, recompute)

    @property
    def makespan(self) -> int:
        """The step in which the last delivered package arrives."""
        with self._current():
            return int(self._arrivals().max(initial=0))

    @property
    def makespan_bound(self) -> int:
        """A number of steps that no plan for the delivered packages can beat on the current graph."""
        with self._current() as topology:
            return self._bound(topology)

    @property
    def delivered(self) -> int:
        """How many packages arrive."""
        with self._current():
            return int(np.count_nonzero(self._arrivals() != UNDELIVERED))

    @property
    def changed(self) -> list[int]:
        """The packages whose route or arrival the last update changed, ascending."""
        with self._current():
            if len(self._plans) < 2 or self._repairer.has_absorbed:
                return []
            before, plan = self._plans
            before = before if len(before.arrivals) else Plan(len(plan.arrivals))  # the pairs have just been drawn
            return plan.differences(before, self._last_step).tolist()

    def arrival(self, package: int) -> int | None:
        """The step in which a package arrives: 0 if its ends are equal, None if it is undelivered."""
        with self._current():
            step = int(self._planner.plan.arrivals[self._number(package)])
            return step if 0 <= step <= self._last_step else None

    def route(self, package: int) -> list[tuple[int, Name, Name]]:
        """A package's moves as (step, from, to), with steps from 1. An undelivered package has none."""
        with self._current() as topology:
            moves = self._planner.plan.moves(np.array([self._number(package)]))
            tails, heads = (topology.names.to_list(moves[:, column]) for column in (TAIL, HEAD))
            return list(zip(moves[:, STEP].tolist(), tails, heads, strict=True))

    def to_numpy(self) -> np.ndarray:
        """Each package's arrival, as int64; -1 if it is undelivered."""
        with self._current():
            return self._arrivals()

    def routes_table(self) -> pa.Table:
        """All moves, by package and step: package, step, from and to."""
        with self._current() as topology:
            return self._routes_table(topology)

    def _number(self, package: Any) -> int:
        count = len(self._pairs)
        if isinstance(package, bool) or not isinstance(package, numbers.Integral) or not 0 <= int(package) < count:
            known = f"they are numbered 0 to {count - 1}" if count else "there are none"
            raise NotFoundError(f"there is no package {package!r}; {known}")
        return int(package)

    def _arrivals(self) -> np.ndarray:
        return self._planner.plan.arrivals_by(self._last_step)

    def _bound(self, topology: Topology) -> int:
        plan, bound = self._planner.plan, self._planner.bound
        if plan.makespan <= self._last_step:
            return bound.steps
        return bound.steps_for(topology, plan, self._repairer.ends, np.flatnonzero(self._arrivals() > 0))

    def _find_ends(self, topology: Topology) -> np.ndarray:
        return np.array([topology.find_all(self._pairs.sources), topology.find_all(self._pairs.targets)], np.int64)

    def _compute(self, topology: Topology) -> None:
        if self._to_draw and topology.num_vertices:
            self._pairs, self._to_draw = random_pairs(topology, self._to_draw, self._rules.seed), 0
        ends = self._find_ends(topology)
        self._planner = Planner(topology, self._rules, self._pathfinder, ends)
        self._repairer = Repairer(topology, self._planner, ends)
        self._remember_plan()

    def _step(self, topology: Topology, rows: int) -> Closure | None:
        if (watch := self._repairer.watch(topology)) is not self._watch:
            self._absorb, self._watch = absorb(watch, self._progress), watch
        return self._absorb

    def _update(self, topology: Topology, delta: Delta) -> bool:
        """The step has declined, and has tallied what the batch touches."""
        added, removed = len(delta.added), len(delta.removed)
        ends = self._repairer.ends
        if removed or (added and ends.min(initial=0) < 0):
            ends = self._find_ends(topology)
        if self._to_draw or not self._repairer.repair(topology, delta, ends):
            return False
        self._remember_plan()
        return True

    def _renumbered(self, topology: Topology, new_ids: np.ndarray) -> dict[str, Any]:
        return {"_plans": (self._plans[-1].renumbered(new_ids),)}

    def _remember_plan(self) -> None:
        """The last thing that an update does, so one that is cut short is compared with the last whole plan."""
        self._plans = (*self._plans[-1:], self._planner.plan.frozen())

    def _verify(self, topology: Topology) -> None:
        plan, ends = self._planner.plan, self._find_ends(topology)
        check_moves(topology, ends, self._arrivals(), plan.moves())
        stranded = np.flatnonzero(travelling(ends) & (plan.arrivals == UNDELIVERED))
        check_undeliverable(topology, ends, stranded, self._last_step)
        if (bound := self._bound(topology)) > (makespan := self._arrivals().max(initial=0)):
            raise VerificationError(f"route: the plan takes {makespan} steps, fewer than its lower bound of {bound}")

    def _table(self, topology: Topology) -> pa.Table:
        arrivals, pairs = self._arrivals(), self._pairs.take(np.arange(len(self._pairs)))  # the table gets a copy
        return table_of(
            package=np.arange(len(pairs)),
            source=pairs.sources,
            target=pairs.targets,
            arrival=with_nulls(arrivals, arrivals != UNDELIVERED),
        )

    def _routes_table(self, topology: Topology) -> pa.Table:
        moves = self._planner.plan.moves()
        ends = {"from": topology.names.to_arrow(moves[:, TAIL]), "to": topology.names.to_arrow(moves[:, HEAD])}
        return table_of(package=moves[:, PACKAGE].astype(np.int64), step=moves[:, STEP].astype(np.int64), **ends)

    def _metrics(self, topology: Topology) -> dict[str, Any]:
        arrivals = self._arrivals()
        return {
            "delivered": int(np.count_nonzero(arrivals != UNDELIVERED)),
            "makespan": int(arrivals.max(initial=0)),
            "makespan_bound": self._bound(topology),
        }

    def _summary(self, topology: Topology) -> str:
        delivered, makespan, bound = self._metrics(topology).values()
        steps = f"{makespan:,} step{'' if makespan == 1 else 's'}"
        words = f"{delivered:,} of {len(self._pairs):,} packages delivered in {steps} (lower bound {bound:,})"
        causes = ", ".join(f"{count:,} {cause}" for cause, count in self._undelivered(topology).items() if count)
        return f"{words}; {causes}" if causes else words

    def _undelivered(self, topology: Topology) -> dict[str, int]:
        """How many packages do not arrive, by cause. No search looks beyond the step limit for a path."""
        arrivals, lacks_end = self._planner.plan.arrivals, (self._find_ends(topology) < 0).any(axis=0)
        no_path = "with no path" if self._last_step == NO_LIMIT else "with no path within the step limit"
        return {
            no_path: int(np.count_nonzero((arrivals == UNDELIVERED) & ~lacks_end)),
            "with an end missing": int(np.count_nonzero(lacks_end)),
            "queued past the step limit": int(np.count_nonzero(arrivals > self._last_step)),
        }
