# A trading day with every part in use: docker compose up --build
#
# The switches' flags, the rules and the example secrets are in deploy/day. docs/deployment.md plays the day.
# Addresses are fixed, since the switches and their subscribers each need the other's when they start.

x-itchswitch: &itchswitch
  build: .
  init: true
  read_only: true
  cap_drop: [ALL]
  working_dir: /etc/itchswitch
  volumes: ['./deploy/day:/etc/itchswitch:ro']

x-check: &check
  interval: 5s
  timeout: 5s
  retries: 12

x-healthy: &healthy { condition: service_healthy }
x-done: &done { condition: service_completed_successfully }

services:
  # Two lines, each of which loses 2% of its packets.
  exchange:
    <<: *itchswitch
    entrypoint: [sh, -c]
    command:
      - >-
        itchswitch generate --messages ${MESSAGES:-6000000} --out - |
        itchswitch replay - --rate ${RATE:-10000} --drop 2 --serve-rewind udp://0.0.0.0:31100
        --to 'udp://239.28.77.1:31000?interface=172.28.77.10' --to 'udp://239.28.77.2:31010?interface=172.28.77.10'
    depends_on: { alpha-put: *done, beta-put: *done, gamma-put: *done, relay: *healthy, gamma: *healthy }
    # It listens: 797C is 31100 in hexadecimal.
    healthcheck: { <<: *check, test: [CMD, grep, -q, ':797C ', /proc/net/udp] }
    networks: { market: { ipv4_address: 172.28.77.10 } }

  ny1: &member
    <<: *itchswitch
    command: run --config run.conf --node ny1
    volumes: ['./deploy/day:/etc/itchswitch:ro', 'ny1:/var/lib/itchswitch']
    ports: ['127.0.0.1:8080:8080']
    depends_on: { nats: *healthy }
    healthcheck:
      <<: *check
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8080/healthz').then((r) => process.exit(r.ok ? 0 : 1))"]
    networks: { market: { ipv4_address: 172.28.77.11 } }

  ny2:
    <<: *member
    command: run --config run.conf --node ny2
    volumes: ['./deploy/day:/etc/itchswitch:ro', 'ny2:/var/lib/itchswitch']
    ports: ['127.0.0.1:8081:8080']
    networks: { market: { ipv4_address: 172.28.77.12 } }

  # It holds the cluster's agreement, and takes the NATS port.
  nats:
    image: nats:2.10-alpine
    command: --jetstream --store_dir /data --addr 172.28.77.13
    volumes: ['agreement:/data']
    # 107E is 4222.
    healthcheck: { <<: *check, test: [CMD, grep, -q, ':107E ', /proc/net/tcp] }
    networks: { market: { ipv4_address: 172.28.77.13 } }

  relay:
    <<: *itchswitch
    command: fabric node sites.fabric ld --metrics 0.0.0.0:9101
    # 7D00 is 32000.
    healthcheck: { <<: *check, test: [CMD, grep, -q, ':7D00 ', /proc/net/udp] }
    networks: { market: { ipv4_address: 172.28.77.14 } }

  prometheus:
    image: prom/prometheus:v2.53.0
    command: --config.file /etc/prometheus/prometheus.yml --storage.tsdb.path /prometheus
    volumes: ['./deploy/prometheus:/etc/prometheus:ro', 'metrics:/prometheus']
    ports: ['127.0.0.1:9090:9090']
    networks: { market: { ipv4_address: 172.28.77.15 } }

  # Each team puts its rules at either member.
  alpha-put: &put
    <<: *itchswitch
    command: ctl put main teams/alpha.rules --control 172.28.77.11:8080 --token-file secrets/alpha.token
    depends_on: { ny1: *healthy, ny2: *healthy }
    networks: { market: { ipv4_address: 172.28.77.31 } }

  beta-put:
    <<: *put
    command: ctl put main teams/beta.rules --control 172.28.77.12:8080 --token-file secrets/beta.token
    networks: { market: { ipv4_address: 172.28.77.32 } }

  gamma-put:
    <<: *put
    command: ctl put main teams/gamma.rules --control 172.28.77.11:8080 --token-file secrets/gamma.token
    networks: { market: { ipv4_address: 172.28.77.33 } }

  # A book subscriber that joins after the feed has begun.
  alpha:
    <<: *itchswitch
    command: >-
      subscribe udp://0.0.0.0:31001 --rewind udp://172.28.77.12:31100
      --snapshot soup://alpha@172.28.77.12:31300?password-file=secrets/password
    depends_on: { exchange: *healthy }
    networks: { market: { ipv4_address: 172.28.77.21 } }

  # A Soup client, logged in to both members.
  beta:
    <<: *itchswitch
    command: >-
      subscribe soup://beta@172.28.77.11:31200?password-file=secrets/password
      soup://beta@172.28.77.12:31200?password-file=secrets/password
    depends_on: { beta-put: *done }
    networks: { market: { ipv4_address: 172.28.77.22 } }

  # A host behind the fabric's relay.
  gamma:
    <<: *itchswitch
    command: subscribe udp://0.0.0.0:31002 --rewind udp://172.28.77.12:31100
    # 791A is 31002.
    healthcheck: { <<: *check, test: [CMD, grep, -q, ':791A ', /proc/net/udp] }
    networks: { market: { ipv4_address: 172.28.77.23 } }

  # These two run only when asked for, as in: docker compose run --rm noon
  noon:
    <<: *itchswitch
    profiles: [by-hand]
    command: ctl put main teams/beta-noon.rules --control 172.28.77.12:8080 --token-file secrets/beta.token
    networks: { market: { ipv4_address: 172.28.77.34 } }

  audit:
    <<: *itchswitch
    profiles: [by-hand]
    command: journal /var/lib/itchswitch/journal --out /var/lib/itchswitch/audit
    volumes: ['./deploy/day:/etc/itchswitch:ro', 'ny2:/var/lib/itchswitch']
    networks: { market: { ipv4_address: 172.28.77.35 } }

networks:
  market:
    ipam:
      config: [{ subnet: 172.28.77.0/24 }]

volumes:
  agreement:
  metrics:
  ny1:
  ny2:
