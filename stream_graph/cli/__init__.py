"""The command line: options in, settings out."""
