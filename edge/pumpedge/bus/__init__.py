"""Reading the devices over Modbus. Nothing here can build a request that writes."""
