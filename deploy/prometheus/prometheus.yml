global:
  scrape_interval: 5s
  evaluation_interval: 15s

rule_files:
  - rules/*.yml

scrape_configs:
  - job_name: sarams
    static_configs:
      - targets: ["sarams:8080"]
