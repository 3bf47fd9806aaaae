"""The small families of the paper, and its procedures for sanitizing a posterior."""
