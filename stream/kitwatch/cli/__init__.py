"""One module per command. Heavy imports wait inside `run`, so that `--help` is quick."""
