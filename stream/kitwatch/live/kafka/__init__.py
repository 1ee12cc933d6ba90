"""The pipeline on Kafka: Faust workers that join, and a monitor that folds their output."""
