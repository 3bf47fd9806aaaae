"""The second step: from noisy statistics to a mixture for each set."""
