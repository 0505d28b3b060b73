"""CP2022, the Dutch Commissie Parameters' model, and the scenario sets that DNB makes with it."""
