"""A trained policy that sets the caps, and the waits for cheaper energy, on a site with one metered tank."""
