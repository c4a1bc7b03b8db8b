"""The optional Sparkplug B 3.0 uplink. docs/scada.md is its reference."""
