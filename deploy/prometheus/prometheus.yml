global:
  scrape_interval: 2s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: itchswitch
    static_configs:
      - targets: ['172.28.77.11:8080', '172.28.77.12:8080']
  - job_name: itchswitch-relay
    static_configs:
      - targets: ['172.28.77.14:9101']
