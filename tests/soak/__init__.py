"""A long seeded run of random streams with faults thrown in: `make soak`. CI runs only a few batches of it."""
