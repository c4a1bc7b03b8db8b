"""What an operator does to an agent from another process. The agent itself loads none of it.

`checking` looks over a station file before the agent is given it. `status_report` reads how the
agent is doing, and `reloading` has it apply an edited file.
"""
