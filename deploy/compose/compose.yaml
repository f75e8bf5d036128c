# A sample OpenLDAP with the proxy in front, Prometheus and the dashboard, all reachable from this machine only.
#   export LDAP_PASSWORD=$(openssl rand -hex 16)
#   docker compose -f deploy/compose/compose.yaml up --build
services:
  directory:
    build:
      context: ..
      dockerfile: compose/directory/Dockerfile
      args:
        BASE_IMAGE: ${DEBIAN_IMAGE:-docker.io/library/debian:bookworm-slim}
    environment:
      LDAP_PASSWORD: ${LDAP_PASSWORD:?choose a password for the sample accounts}
    cap_drop: [ALL]

  proxy:
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
      args:
        BASE_IMAGE: ${NODE_IMAGE:-docker.io/library/node:26-slim}
    depends_on: [directory]
    environment:
      LDAP_PASSWORD: ${LDAP_PASSWORD:?choose a password for the sample accounts}
    ports:
      - 127.0.0.1:${PROXY_PORT:-1389}:1389
    volumes:
      - ./proxy.yaml:/etc/ldap-group-proxy/proxy.yaml:ro
      - journal:/var/lib/ldap-group-proxy
    read_only: true
    cap_drop: [ALL]
    security_opt: [no-new-privileges]
    stop_grace_period: 30s

  prometheus:
    image: ${PROMETHEUS_IMAGE:-docker.io/prom/prometheus:v2.53.0}
    ports:
      - 127.0.0.1:${PROMETHEUS_PORT:-9090}:9090
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yaml:/etc/prometheus/alerts.yaml:ro

  grafana:
    image: ${GRAFANA_IMAGE:-docker.io/grafana/grafana:11.1.0}
    depends_on: [prometheus]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_ADMIN_PASSWORD: ${LDAP_PASSWORD:?choose a password for the sample accounts}
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/ldap-group-proxy.json
    ports:
      - 127.0.0.1:${GRAFANA_PORT:-3000}:3000
    volumes:
      - ./grafana/data-source.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ./grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/ldap-group-proxy.yaml:ro
      - ../grafana/dashboard.json:/etc/grafana/dashboards/ldap-group-proxy.json:ro

volumes:
  journal:
