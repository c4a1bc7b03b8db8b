"""The control centre's side: messages → collector → archive. docs/control-centre.md has it."""
