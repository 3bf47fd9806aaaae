"""What the small families share."""
