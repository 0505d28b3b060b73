"""Users' files. Each reader stands on three layers: `cells`, then `layout`, then `meaning`."""
