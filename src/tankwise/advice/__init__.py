"""What is risky about a site, and what its own history says about its size."""
