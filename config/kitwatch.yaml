# An example for `--config`. Every key is optional; docs/configuration.md lists them all.

# Count the delay from the order, or only lateness past the due date (`due`).
measure_from: order
# The zone of times that name none.
timezone: UTC
# The sliding window of φ and λ.
window: 7d

# Bills of materials, for orders and arrivals that give a `kit_type` in place of `items`.
kit_types:
  thin-client:
    items: [case, mainboard, ram]
  desktop:
    - valid_from: 2020-01-01
      items: {case: 1, mainboard: 1, cpu: 1, ram: 2, hdd: 1}
    - valid_from: 2026-03-01
      items: {case: 1, mainboard: 1, cpu: 1, ram: 2, ssd: 1}

# With a budget, a live run recommends how to split it.
recommender:
  budget: 100000

# Leave `brokers` out for the embedded run. The password is best given as KITWATCH_KAFKA_PASSWORD.
# brokers: kafka-1:9093,kafka-2:9093
# kafka:
#   partitions: 12
#   tls: true
#   ca_file: /etc/kitwatch/ca.pem
#   sasl_mechanism: SCRAM-SHA-512
#   username: kitwatch
