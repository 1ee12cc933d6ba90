global:
  scrape_interval: 15s
  evaluation_interval: 30s

rule_files: [rules.yml]

scrape_configs:
  # One job for all the processes of a plant.
  - job_name: kitwatch
    # Compose answers a service's name with the address of each of its containers.
    dns_sd_configs:
      - names: [worker, monitor]
        type: A
        port: 8480
        refresh_interval: 15s
