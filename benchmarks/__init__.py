"""The measurements behind docs/performance.md. They are not part of the distribution."""
