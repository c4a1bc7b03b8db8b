"""What is shown of a station or a group, worked out from the archive. Nothing here uses Flask."""
