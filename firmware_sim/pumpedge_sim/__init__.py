"""A simulated pump station: its water, its Modbus devices, and what goes wrong with them."""
