"""Trains the pacing policy on made-up sites. See docs/pacing.md."""
