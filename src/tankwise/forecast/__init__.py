"""What the tanks hold now, and what the site will ask of them."""
