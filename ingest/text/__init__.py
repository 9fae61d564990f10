"""From bytes to cells: encodings, lines, separators and the two block parsers."""
