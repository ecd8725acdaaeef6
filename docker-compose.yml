# Holdfast with its API and workers as separate processes, and Temporal on PostgreSQL.
#
#   install -m 600 deploy/env.example .env     # then fill it in
#   docker compose up --detach --build
#   docker compose exec api holdfast status
#   docker compose up --detach --scale worker=3
#
# Temporal, its UI and Prometheus have no login, so ports are published on the loopback address only.
name: holdfast

x-holdfast: &holdfast
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  depends_on:
    postgres:
      condition: service_healthy
    temporal-namespace:
      condition: service_completed_successfully
  environment:
    DATABASE_URL: postgres://holdfast:${HOLDFAST_DB_PASSWORD:?set it in .env}@postgres:5432/holdfast
    TEMPORAL_ADDRESS: temporal:7233
    TEMPORAL_NAMESPACE: holdfast
    HOLDFAST_CATALOG_KEY: ${HOLDFAST_CATALOG_KEY:?set it in .env}
    HOLDFAST_TEMPORAL_UI_URL: http://127.0.0.1:${TEMPORAL_UI_PORT:-8233}

x-ready: &ready
  interval: 10s
  timeout: 5s
  start_period: 60s

services:
  api:
    <<: *holdfast
    command: [api, --listen, 0.0.0.0, --port, "8460"]
    ports:
      - 127.0.0.1:${HOLDFAST_PORT:-8460}:8460
    # It reads restore points for browsing and downloads, and the sources for dry runs.
    user: root
    volumes:
      - api-data:/var/lib/holdfast
      - &sources
        type: bind
        source: ${HOLDFAST_SOURCES:?set it in .env}
        target: /sources
        read_only: true
        bind: { create_host_path: false }
      - type: bind
        source: ${HOLDFAST_TARGETS:?set it in .env}
        target: /targets
        read_only: true
        bind: { create_host_path: false }
    healthcheck:
      <<: *ready
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8460/ready').then((r) => process.exit(r.ok ? 0 : 1))"]

  # Any worker may get any job, so all of them see the same folders under the same names.
  worker:
    <<: *holdfast
    command: [worker, --listen, 0.0.0.0, --port, "8461"]
    # To read every user's files, and to restore their owners.
    user: root
    # A missing folder stops the start, where Docker would by default make an empty one.
    volumes:
      - *sources
      - type: bind
        source: ${HOLDFAST_TARGETS:?set it in .env}
        target: /targets
        bind: { create_host_path: false }
      - type: bind
        source: ${HOLDFAST_RESTORES:?set it in .env}
        target: /restores
        bind: { create_host_path: false }
    healthcheck:
      <<: *ready
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8461/ready').then((r) => process.exit(r.ok ? 0 : 1))"]

  postgres:
    image: postgres:18
    restart: unless-stopped
    # Each of Temporal's four services may open 30 connections, which passes the default of 100.
    command: [postgres, -c, max_connections=300]
    shm_size: 256mb
    environment:
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
      HOLDFAST_DB_PASSWORD: ${HOLDFAST_DB_PASSWORD:?set it in .env}
      TEMPORAL_DB_PASSWORD: ${TEMPORAL_DB_PASSWORD:?set it in .env}
    volumes:
      # From version 18 on, the image keeps its data below this folder and not in its `data`.
      - postgres-data:/var/lib/postgresql
      - ./deploy/postgres/create-roles.sql:/docker-entrypoint-initdb.d/create-roles.sql:ro
    healthcheck:
      <<: *ready
      # Over TCP, because the server that runs the first set-up listens only on its socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, postgres]

  temporal-schema:
    image: temporalio/admin-tools:${TEMPORAL_VERSION:-1.32.0}
    command: [sh, /deploy/update-schema.sh]
    depends_on:
      postgres:
        condition: service_healthy
    environment:
      SQL_PLUGIN: postgres12
      SQL_HOST: postgres
      SQL_PORT: "5432"
      SQL_USER: temporal
      SQL_PASSWORD: ${TEMPORAL_DB_PASSWORD:?set it in .env}
    volumes:
      - ./deploy/temporal/update-schema.sh:/deploy/update-schema.sh:ro

  temporal:
    image: temporalio/server:${TEMPORAL_VERSION:-1.32.0}
    restart: unless-stopped
    depends_on:
      temporal-schema:
        condition: service_completed_successfully
    environment:
      DB: postgres12
      DB_PORT: "5432"
      POSTGRES_SEEDS: postgres
      POSTGRES_USER: temporal
      POSTGRES_PWD: ${TEMPORAL_DB_PASSWORD:?set it in .env}
      BIND_ON_IP: 0.0.0.0
      # Fixed for good at the first start.
      NUM_HISTORY_SHARDS: "16"
      DYNAMIC_CONFIG_FILE_PATH: /deploy/dynamic-config.yml
      PROMETHEUS_ENDPOINT: 0.0.0.0:8000
      LOG_LEVEL: warn
    volumes:
      - ./deploy/temporal/dynamic-config.yml:/deploy/dynamic-config.yml:ro
    healthcheck:
      <<: *ready
      # The image has no Temporal CLI. The namespace job waits for real answers.
      test: [CMD, nc, -z, 127.0.0.1, "7233"]

  temporal-namespace:
    image: temporalio/admin-tools:${TEMPORAL_VERSION:-1.32.0}
    command: [sh, /deploy/create-namespace.sh]
    depends_on:
      temporal:
        condition: service_healthy
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_NAMESPACE: holdfast
    volumes:
      - ./deploy/temporal/create-namespace.sh:/deploy/create-namespace.sh:ro

  temporal-ui:
    image: temporalio/ui:2.54.1
    restart: unless-stopped
    depends_on:
      temporal-namespace:
        condition: service_completed_successfully
    environment:
      TEMPORAL_ADDRESS: temporal:7233
      TEMPORAL_DEFAULT_NAMESPACE: holdfast
      TEMPORAL_DISABLE_NEWS_FETCH: "true"
      TEMPORAL_NOTIFY_ON_NEW_VERSION: "false"
      # It is served without TLS, where some browsers drop a cookie that is marked secure.
      TEMPORAL_CSRF_COOKIE_INSECURE: "true"
    ports:
      - 127.0.0.1:${TEMPORAL_UI_PORT:-8233}:8080

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports:
      - 127.0.0.1:${PROMETHEUS_PORT:-9090}:9090
    volumes:
      - prometheus-data:/prometheus
      - ./deploy/prometheus.yml:/etc/prometheus/prometheus.yml:ro

volumes:
  api-data:
  postgres-data:
  prometheus-data:
