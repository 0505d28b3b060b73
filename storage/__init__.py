"""Bytes in and out: scenario sets, run folders and outside formats. Internal."""
