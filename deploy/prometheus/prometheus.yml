global:
  scrape_interval: 30s
  evaluation_interval: 30s

rule_files: [alerts.yml]

scrape_configs:
  # The alerts and the dashboard expect this job name. Add a target for each park.
  - job_name: medvind
    static_configs:
      - targets: ["medvind:8650"]
