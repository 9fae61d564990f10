"""What compiled code stands on: atomics, threads and NUMA placement."""
