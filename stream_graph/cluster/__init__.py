"""One graph spread over the ranks of an MPI job: shards, and the analytics that run across them."""
