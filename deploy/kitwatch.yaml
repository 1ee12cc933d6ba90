# The settings of every kitwatch container in docker-compose.yml. docs/configuration.md lists them all.
window: 7d
recommender:
  # An example: put your own budget and curves here.
  budget: 100000
