"""Parameters of economies, fitted to swaptions or to history."""
