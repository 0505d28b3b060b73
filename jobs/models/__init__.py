"""Economies and mortality models, which any study may use."""
