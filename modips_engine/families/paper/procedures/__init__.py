"""Sanitizing a posterior that has no handy sufficient statistic: direct, SDD, SDD.MC and SPHC."""
