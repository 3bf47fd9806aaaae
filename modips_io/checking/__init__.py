"""What `modips check` finds. All of it is confidential, and for the curator's terminal alone."""
