"""One reader for each family of file formats, and the choice between them."""
