"""The stages of a live run, their steps and their stored rows. Pure."""
