# Needs the Prometheus Operator. Without it, take this file out of kustomization.yaml.
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: ldap-group-proxy
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: ldap-group-proxy
  podMetricsEndpoints:
    - port: ldap-admin
      interval: 15s
      relabelings:
        # The alert for a proxy that cannot be scraped looks for this job name.
        - targetLabel: job
          replacement: ldap-group-proxy
