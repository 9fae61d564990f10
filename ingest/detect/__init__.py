"""Work out what a file is and what its columns mean. docs/input-files.md states the rules."""
