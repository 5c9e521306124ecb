# Three durable nodes under mutual TLS. They are the project in the folder `source`.
#
#   docker compose up -d
#   docker compose exec alpha dself console
#   docker compose run --rm release         # after an edit
#   docker compose run --rm release undo

x-container: &container
  build:
    context: ..
    dockerfile: deploy/Dockerfile
    args:
      BUILDER: ${BUILDER:-rust:1.95-bookworm}
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-node: &node
  <<: *container
  command: [node]
  restart: unless-stopped
  stop_grace_period: 20s
  depends_on:
    certs:
      condition: service_completed_successfully
  healthcheck:
    test: [CMD, dself, health]
    interval: 5s
    timeout: 5s
    start_period: 60s

x-settings: &settings
  DSELF_LISTEN: 0.0.0.0:1099
  DSELF_HTTP: 0.0.0.0:8080
  DSELF_DATA: /data
  DSELF_TLS: /tls
  DSELF_ALLOW_PEER: alpha:1099,beta:1099,gamma:1099
  # For the commands that are run in the container.
  DSELF_NODE: //127.0.0.1:1099

services:
  # Makes the authority on the first start, and a fresh certificate on each. No node sees the authority's key.
  certs:
    <<: *container
    command: [certs, /tls, --authority, /authority, --host, "alpha,beta,gamma"]
    network_mode: none
    volumes: ["tls:/tls", "authority:/authority"]

  alpha:
    <<: *node
    environment:
      <<: *settings
      DSELF_NAME: alpha
      DSELF_ADVERTISE: alpha:1099
    ports: ["127.0.0.1:7001:1099", "127.0.0.1:7081:8080"]
    volumes: ["alpha:/data", "tls:/tls:ro"]

  beta:
    <<: *node
    environment:
      <<: *settings
      DSELF_NAME: beta
      DSELF_ADVERTISE: beta:1099
    ports: ["127.0.0.1:7002:1099", "127.0.0.1:7082:8080"]
    volumes: ["beta:/data", "tls:/tls:ro"]

  gamma:
    <<: *node
    environment:
      <<: *settings
      DSELF_NAME: gamma
      DSELF_ADVERTISE: gamma:1099
    ports: ["127.0.0.1:7003:1099", "127.0.0.1:7083:8080"]
    volumes: ["gamma:/data", "tls:/tls:ro"]

  # Ships the project once all its nodes are up, and ends.
  release:
    <<: *container
    command: [apply]
    working_dir: /source
    environment: {DSELF_TLS: /tls}
    depends_on:
      alpha: &healthy {condition: service_healthy}
      beta: *healthy
      gamma: *healthy
    volumes: ["tls:/tls:ro", "./source:/source:ro"]

volumes:
  alpha:
  beta:
  gamma:
  tls:
  authority:
