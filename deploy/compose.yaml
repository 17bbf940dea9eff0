# Medvind, Prometheus and Grafana, each published on this machine only. See docs/deployment.md.
name: medvind

services:
  medvind:
    build: {context: .., dockerfile: deploy/Dockerfile}
    init: true
    restart: unless-stopped
    stop_grace_period: 200s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    environment:
      ENTSOE_TOKEN_FILE: /run/secrets/entsoe-token
      FINGRID_API_KEY_FILE: /run/secrets/fingrid-api-key
      NORDPOOL_USERNAME_FILE: /run/secrets/nordpool-username
      NORDPOOL_PASSWORD_FILE: /run/secrets/nordpool-password
      NORDPOOL_CLIENT_ID_FILE: /run/secrets/nordpool-client-id
      NORDPOOL_CLIENT_SECRET_FILE: /run/secrets/nordpool-client-secret
      TSO_AMQP_USERNAME_FILE: /run/secrets/tso-amqp-username
      TSO_AMQP_PASSWORD_FILE: /run/secrets/tso-amqp-password
      MEDVIND_API_TOKEN_FILE: /run/secrets/api-token
    secrets:
      - entsoe-token
      - fingrid-api-key
      - nordpool-username
      - nordpool-password
      - nordpool-client-id
      - nordpool-client-secret
      - tso-amqp-username
      - tso-amqp-password
      - api-token
    volumes: ["./park:/var/lib/medvind"]
    ports: ["127.0.0.1:8650:8650"]
    logging: &rotated
      driver: local

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=400d
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]
    logging: *rotated

  grafana:
    image: grafana/grafana:12.2.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?Put GRAFANA_PASSWORD in deploy/.env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/medvind.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports: ["127.0.0.1:3000:3000"]
    logging: *rotated

# Set the paths in deploy/.env. Compose needs a file for each, and Medvind reads /dev/null as no secret.
secrets:
  entsoe-token: {file: "${ENTSOE_TOKEN_PATH:-./entsoe-token}"}
  fingrid-api-key: {file: "${FINGRID_API_KEY_PATH:-/dev/null}"}
  nordpool-username: {file: "${NORDPOOL_USERNAME_PATH:-/dev/null}"}
  nordpool-password: {file: "${NORDPOOL_PASSWORD_PATH:-/dev/null}"}
  nordpool-client-id: {file: "${NORDPOOL_CLIENT_ID_PATH:-/dev/null}"}
  nordpool-client-secret: {file: "${NORDPOOL_CLIENT_SECRET_PATH:-/dev/null}"}
  tso-amqp-username: {file: "${TSO_AMQP_USERNAME_PATH:-/dev/null}"}
  tso-amqp-password: {file: "${TSO_AMQP_PASSWORD_PATH:-/dev/null}"}
  api-token: {file: "${MEDVIND_API_TOKEN_PATH:-/dev/null}"}

volumes:
  prometheus:
  grafana:
