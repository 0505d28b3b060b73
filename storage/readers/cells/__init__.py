"""Files as cells that keep their own type, before anything is known about a table."""
