"""Economy models, each with its keys beside it. Studies use `interface.py`, and specs choose from `registry.py`."""
