"""The water and the pumps: what a station's sensors would read at each moment.

`values` says what a plant is. A `storm` makes its values up, and a `replay` takes them from a log
or from published gaugings. `choice` picks one of those for a station file.
"""
