# docker compose up                                                   the service, Prometheus and Grafana
# docker compose --profile simulator up                               with simulated traffic
# SARAMS_STORE=redis://redis:6379 docker compose --profile redis up   with registrations in Redis
name: sarams

x-hardened: &hardened
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: ["/tmp:size=64m,mode=1777"]
  restart: unless-stopped
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

services:
  sarams:
    <<: *hardened
    build: .
    environment:
      SARAMS_DEMO: ${SARAMS_DEMO:-true}
      SARAMS_STORE: ${SARAMS_STORE:-/data/sarams.db}
      SARAMS_TOKEN: ${SARAMS_TOKEN:-}
      SARAMS_ADMIN_TOKEN: ${SARAMS_ADMIN_TOKEN:-}
    ports: ["127.0.0.1:${SARAMS_PORT:-8080}:8080"]
    volumes: ["data:/data"]
    mem_limit: 1536m
    # A request may run for 60 s, and SIGTERM waits for it.
    stop_grace_period: 75s

  prometheus:
    <<: *hardened
    image: prom/prometheus:v3.5.0
    ports: ["127.0.0.1:${PROMETHEUS_PORT:-9090}:9090"]
    volumes:
      - ./deploy/prometheus/prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - ./deploy/helm/sarams/files/alerts.yml:/etc/prometheus/rules/alerts.yml:ro
      - prometheus:/prometheus

  grafana:
    <<: *hardened
    image: grafana/grafana:12.1.0
    environment:
      # Anyone on this machine may look, and there is no admin account with a default password.
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/sarams.json
    ports: ["127.0.0.1:${GRAFANA_PORT:-3000}:3000"]
    volumes:
      - ./deploy/grafana/datasources.yml:/etc/grafana/provisioning/datasources/sarams.yml:ro
      - ./deploy/grafana/dashboards.yml:/etc/grafana/provisioning/dashboards/sarams.yml:ro
      - ./deploy/helm/sarams/files/dashboard.json:/etc/grafana/dashboards/sarams.json:ro
      - grafana:/var/lib/grafana

  simulator:
    <<: *hardened
    profiles: [simulator]
    build: .
    command: [simulate, --url, "http://sarams:8080", --intervals, "0", --realtime]
    environment:
      # It may register networks, which takes the admin token if there is one.
      SARAMS_TOKEN: ${SARAMS_ADMIN_TOKEN:-${SARAMS_TOKEN:-}}
    # As process 1 it would ignore SIGTERM.
    init: true
    healthcheck: {disable: true}
    depends_on:
      sarams: {condition: service_healthy}

  # Nothing waits for Redis: the service starts without it and connects when it can.
  redis:
    <<: *hardened
    profiles: [redis]
    image: redis:7.2-alpine
    user: redis
    command: [redis-server, /etc/redis/redis.conf]
    volumes:
      - ./deploy/redis/redis.conf:/etc/redis/redis.conf:ro
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, -e, ping]
      interval: 10s
      timeout: 3s

volumes:
  data:
  prometheus:
  grafana:
  redis:
