"""Text as people write and read it: `addresses`, `times`, `tables` and command-line `arguments`."""
