# Three nodes, two routers and NATS on one Docker engine. See docs/deploy.md.

x-hardened: &hardened
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  read_only: true
  stop_grace_period: 30s

x-secrets: &secrets
  RECKON_TOKEN: ${RECKON_TOKEN:?run make-env.sh first}
  RECKON_CLUSTER_KEY: ${RECKON_CLUSTER_KEY:?run make-env.sh first}

x-node: &node
  <<: *hardened
  image: ${RECKON_IMAGE:-reckon}
  command: [node, --data=/data, "--rpc=:7402", "--gossip=:7946", "--http=:7403", --join=nodes, --expect=3]
  environment:
    <<: *secrets
    RECKON_SHARD_SIZE: ${RECKON_SHARD_SIZE:-}
    GOMEMLIMIT: 1600MiB
  mem_limit: 2g
  networks:
    default:
      aliases: [nodes]

x-router: &router
  <<: *hardened
  image: ${RECKON_IMAGE:-reckon}
  command: [router, "--http=:7400", "--grpc=:7401", "--gossip=:7946", --join=nodes, "--nats=nats://nats:4222"]
  environment:
    <<: *secrets
    RECKON_NATS_TOKEN: ${NATS_TOKEN:?run make-env.sh first}
    GOMEMLIMIT: 1600MiB
  mem_limit: 2g
  tmpfs: ["/tmp:uid=65532"] # where a restore checks its backup

services:
  node-1:
    <<: *node
    volumes: ["node-1:/data"]
  node-2:
    <<: *node
    volumes: ["node-2:/data"]
  node-3:
    <<: *node
    volumes: ["node-3:/data"]

  router-1:
    <<: *router
    ports: ["127.0.0.1:${HTTP_PORT_1:-7400}:7400", "127.0.0.1:${GRPC_PORT_1:-7401}:7401"]
  router-2:
    <<: *router
    ports: ["127.0.0.1:${HTTP_PORT_2:-7410}:7400", "127.0.0.1:${GRPC_PORT_2:-7411}:7401"]

  nats:
    <<: *hardened
    image: ${NATS_IMAGE:-nats:2.15}
    command: [--config, /etc/nats/nats.conf]
    environment:
      NATS_TOKEN: ${NATS_TOKEN:?run make-env.sh first}
    volumes: ["nats:/data", "./nats.conf:/etc/nats/nats.conf:ro"]
    ports: ["127.0.0.1:${NATS_PORT:-4222}:4222"]

volumes:
  node-1:
  node-2:
  node-3:
  nats:
