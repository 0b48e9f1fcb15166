"""Wires the devices, the controller, the store and the services into one running process."""
