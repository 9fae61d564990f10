"""`python -m stream_graph` is the `streamgraph` command."""

from stream_graph.cli.main import main

if __name__ == "__main__":
    main()
