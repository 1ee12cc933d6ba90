"""The answers, as the commands, the routes and the Python API give them. Times are in seconds."""
