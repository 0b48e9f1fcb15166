"""Many sites as one resource: their state, their summed offer, and events shared out among them."""
