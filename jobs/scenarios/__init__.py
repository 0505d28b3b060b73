"""Scenario sets, random draws and the Gaussian simulator. It knows no economy or mortality model."""
