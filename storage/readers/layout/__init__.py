"""Where the tables of a sheet are, found from its values, and what is written over and beside each column."""
