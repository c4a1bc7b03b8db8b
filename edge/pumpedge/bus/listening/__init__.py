"""Overhearing another master. Nothing here can send.

`listener` reads the line. `traffic` finds the frames in its bytes, and `pairs` says which reply
surely answers which request. On a polled line, `second_master` uses the same frames to notice
another master.
"""
