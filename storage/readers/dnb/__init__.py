"""The files of De Nederlandsche Bank's scenario sets, as it publishes them."""
