global:
  scrape_interval: 2s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: itchswitch
    static_configs:
      - targets: ['172.28.77.11:8080', '172.28.77.15:8080']
