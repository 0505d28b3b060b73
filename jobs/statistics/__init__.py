"""From outcomes on paths to figures with standard errors and doubts. It knows no grid or study."""
