"""The typed configuration, and how files, variables and flags make one."""
