# Scrapes one monitor on this machine. The rules expect the job to be called cojump.
global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["127.0.0.1:9093"]

scrape_configs:
  - job_name: cojump
    static_configs:
      - targets: ["127.0.0.1:9557"]
