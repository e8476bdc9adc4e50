# The demo on its dashboards: docker compose -f deploy/compose.yml up --build
name: tickrisk

services:
  tickrisk:
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: [demo, --listen, "0.0.0.0:7470", --nats, "nats://nats:4222"]
    environment:
      TICKRISK_TOKEN: ${TICKRISK_TOKEN:-demo}
    ports: ["127.0.0.1:7470:7470"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    depends_on: [nats]

  nats:
    image: nats:2.11
    command: [-js, -sd, /data]
    ports: ["127.0.0.1:4222:4222"]

  prometheus:
    image: prom/prometheus:v3.5.0
    volumes: ["./prometheus:/etc/prometheus:ro"]
    configs: [{ source: token, target: /run/secrets/tickrisk_token }]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    image: grafana/grafana:12.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/risk.json
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    ports: ["127.0.0.1:3000:3000"]
    depends_on: [prometheus]

configs:
  token:
    content: ${TICKRISK_TOKEN:-demo}
