"""The rating cycle: verify, calibrate, plan gaugings, and assess the impact of a change."""
