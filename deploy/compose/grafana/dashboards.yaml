apiVersion: 1
providers:
  - name: ldap-group-proxy
    type: file
    options:
      path: /etc/grafana/dashboards
