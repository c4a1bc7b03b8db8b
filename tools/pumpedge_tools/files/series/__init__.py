"""From tables to samples, which have a value for each input at one time."""
