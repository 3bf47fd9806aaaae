"""A release's files: staged under the home, published to a store, and read back."""
