"""What a site would save: its plant replayed under the thermostat, the best time clock and the planner."""
