"""Small VTNs for trying a site's OpenADR settings on loopback. Run one with `python -m tankwise_sim.vtn`."""
