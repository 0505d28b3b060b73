"""Annuum's version, which every run records and every worker is checked against."""

VERSION = "0.2.0"
