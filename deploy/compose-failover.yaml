# One node, alpha, as two processes on PostgreSQL: whichever is not active is a standby.
#
#   export POSTGRES_PASSWORD=...
#   docker compose -f compose-failover.yaml up -d
#   docker compose -f compose-failover.yaml exec one dself status

# Compose would name it after this folder, as it does compose.yaml, and the two would share volumes.
name: dself-failover

x-container: &container
  build:
    context: ..
    dockerfile: deploy/Dockerfile
    args:
      BUILDER: ${BUILDER:-rust:1.95-bookworm}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-process: &process
  <<: *container
  command: [node]
  restart: unless-stopped
  stop_grace_period: 20s
  depends_on:
    certs:
      condition: service_completed_successfully
    database:
      condition: service_healthy
  # It asks after the node, so a standby is healthy while either process is ready.
  healthcheck:
    test: [CMD, dself, health]
    interval: 5s
    timeout: 15s
    start_period: 60s
  volumes: ["tls:/tls:ro"]

x-settings: &settings
  DSELF_NAME: alpha
  DSELF_LISTEN: 0.0.0.0:1099
  DSELF_HTTP: 0.0.0.0:8080
  # The database has no certificate, and only the network of this file leads to it.
  DSELF_STORE: postgres://dself@database/dself?sslmode=prefer
  PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
  DSELF_TLS: /tls
  DSELF_ALLOW_PEER: one:1099,two:1099
  # For the commands that are run in the container.
  DSELF_NODE: //one,two/alpha

services:
  # Makes the authority on the first start, and a fresh certificate on each. No node sees the authority's key.
  certs:
    <<: *container
    command: [certs, /tls, --authority, /authority, --host, "one,two"]
    network_mode: none
    volumes: ["tls:/tls", "authority:/authority"]

  # One server, to try things with. To survive the loss of its machine too, it needs a synchronous replica.
  database:
    image: ${POSTGRES_IMAGE:-postgres:17}
    restart: unless-stopped
    environment:
      POSTGRES_USER: dself
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password for the database}
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, dself]
      interval: 2s
      start_period: 60s
    volumes: ["database:/var/lib/postgresql/data"]

  one:
    <<: *process
    environment:
      <<: *settings
      DSELF_ADVERTISE: one:1099
    ports: ["127.0.0.1:7011:1099", "127.0.0.1:7091:8080"]

  two:
    <<: *process
    environment:
      <<: *settings
      DSELF_ADVERTISE: two:1099
    ports: ["127.0.0.1:7012:1099", "127.0.0.1:7092:8080"]

volumes:
  database:
  tls:
  authority:
