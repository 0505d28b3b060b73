"""From a spec file to validated grid points."""
