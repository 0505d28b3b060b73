"""Set once this process has been told to stop, so that nothing goes on waiting for a store that is down."""

import threading

is_stopping = threading.Event()
