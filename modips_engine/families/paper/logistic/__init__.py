"""The `logistic` family: a binary column regressed on others, which another family synthesizes."""
