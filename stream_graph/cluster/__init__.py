"""One graph spread over the ranks of an MPI job: shards, and the analytics that run across them.

Each vertex has an owner. A rank's `shard` holds every edge with an end that it owns, so a cut edge is held twice. The
first rank also keeps the `directory` of names and owners. It reads the input, turns names into numbers, and sends each
row to the owners of its ends.

The first rank is the `leader`: it names a method and its arguments, and every `member` calls it on its own shard or
analytic. Within such an order the ranks talk in rounds, through the `network`. An analytic runs here if its entry in
the registry names a subclass of `DistributedAnalytic` in `across_ranks`.
"""
