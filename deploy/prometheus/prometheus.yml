global:
  scrape_interval: 2s
  evaluation_interval: 10s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: tickrisk
    authorization:
      credentials_file: /run/secrets/tickrisk_token
    static_configs:
      - targets: ["tickrisk:7470"]
