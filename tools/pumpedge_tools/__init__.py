"""The host side: the rating workbench and the control centre."""
