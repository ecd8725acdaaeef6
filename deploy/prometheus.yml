global:
  scrape_interval: 15s

scrape_configs:
  # Docker's DNS gives one address for each container of a service, so new workers are found by themselves.
  - job_name: holdfast-worker
    dns_sd_configs:
      - { names: [worker], type: A, port: 8461, refresh_interval: 15s }

  - job_name: holdfast-api
    static_configs:
      - targets: ["api:8460"]

  - job_name: temporal
    static_configs:
      - targets: ["temporal:8000"]
