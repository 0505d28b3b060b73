"""Mortality that is fitted to deaths by age and year and then forecast: the age-period-cohort family, and Li-Lee."""
