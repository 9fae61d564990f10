"""`--serve`: an observer of the loop that answers over HTTP. Only `address.py` works without the extra."""
