"""One module for each area. Each lists its `STEPS`: functions of a `Bench`, of which any may fail alone."""
