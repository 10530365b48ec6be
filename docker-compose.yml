# A generated feed through a cluster of two switches to two subscribers, watched by Prometheus: docker compose up --build
#
# Addresses are fixed, since the switch and its subscribers each need the other's when they start.

x-itchswitch: &itchswitch
  build: .
  init: true
  read_only: true
  cap_drop: [ALL]

x-check: &check
  interval: 5s
  timeout: 5s
  retries: 12

services:
  publisher:
    <<: *itchswitch
    entrypoint: [sh, -c]
    command:
      - >-
        itchswitch generate --messages ${MESSAGES:-6000000} --out - |
        itchswitch replay - --to 'udp://239.28.77.1:31000?interface=172.28.77.10' --rate ${RATE:-10000} --serve-rewind udp://0.0.0.0:31100
    depends_on:
      switch: { condition: service_healthy }
      twin: { condition: service_healthy }
      tech: { condition: service_healthy }
      bids: { condition: service_healthy }
    networks:
      market: { ipv4_address: 172.28.77.10 }

  nats:
    image: nats:2.10-alpine
    command: [--jetstream, --store_dir=/data, --addr=172.28.77.16]
    volumes: ['agreement:/data']
    healthcheck:
      <<: *check
      # It listens: 107E is 4222 in hexadecimal.
      test: [CMD, grep, -q, ':107E ', /proc/net/tcp]
    networks:
      market: { ipv4_address: 172.28.77.16 }

  switch: &switch
    <<: *itchswitch
    command:
      - run
      - /etc/itchswitch
      - --feed=udp://239.28.77.1:31000
      - --cluster=nats://172.28.77.16:4222/market
      - --rewind=udp://172.28.77.10:31100
      - --serve-rewind=udp://0.0.0.0:31100
      - --control=0.0.0.0:8080
      - --watch
    volumes: ['./deploy/rules:/etc/itchswitch:ro']
    ports: ['127.0.0.1:8080:8080']
    depends_on:
      nats: { condition: service_healthy }
    healthcheck:
      <<: *check
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8080/healthz').then((r) => process.exit(r.ok ? 0 : 1))"]
    networks:
      market: { ipv4_address: 172.28.77.11 }

  twin:
    <<: *switch
    ports: ['127.0.0.1:8081:8080']
    networks:
      market: { ipv4_address: 172.28.77.15 }

  tech: &subscriber
    <<: *itchswitch
    command: [subscribe, 'udp://0.0.0.0:31001', '--rewind=udp://172.28.77.11:31100']
    healthcheck:
      <<: *check
      # It listens: 7919 is 31001 in hexadecimal.
      test: [CMD, grep, -q, ':7919 ', /proc/net/udp]
    networks:
      market: { ipv4_address: 172.28.77.12 }

  bids:
    <<: *subscriber
    networks:
      market: { ipv4_address: 172.28.77.13 }

  prometheus:
    image: prom/prometheus:v2.53.0
    command: [--config.file=/etc/prometheus/prometheus.yml, --storage.tsdb.path=/prometheus]
    volumes: ['./deploy/prometheus:/etc/prometheus:ro', 'metrics:/prometheus']
    ports: ['127.0.0.1:9090:9090']
    networks:
      market: { ipv4_address: 172.28.77.14 }

networks:
  market:
    ipam:
      config: [{ subnet: 172.28.77.0/24 }]

volumes:
  agreement:
  metrics:
