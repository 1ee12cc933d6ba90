from kitwatch.cli.main import script

script()
