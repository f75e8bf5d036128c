global:
  scrape_interval: 5s
  evaluation_interval: 15s
rule_files:
  - alerts.yaml
scrape_configs:
  # Two alerts look for this job name.
  - job_name: ldap-group-proxy
    static_configs:
      - targets: ["proxy:9389"]
