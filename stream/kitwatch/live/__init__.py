"""The pipeline as a running service, embedded or on Kafka."""
