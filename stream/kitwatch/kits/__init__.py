"""Events, the outcome of a kit, and who is to blame for it. Pure: no I/O and no clock."""
