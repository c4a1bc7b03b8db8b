"""The running agent: the polling loop, its clock, and its ties to the operating system."""
