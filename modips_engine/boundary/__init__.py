"""All of the engine that sees confidential rows. It imports no family, and only noisy outcomes leave it."""
