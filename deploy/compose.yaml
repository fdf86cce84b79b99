# One machine. docs/deployment.md has the steps, and the variables to set.
name: betabus

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: { max-size: 20m, max-file: "5" }

x-environment: &environment
  BETABUS_CONFIG: /etc/betabus/betabus.toml
  BETABUS_METRICS_HOST: 0.0.0.0 # of the container; the metrics' ports are not published

x-betabus: &betabus
  <<: *service
  build: { context: .., dockerfile: deploy/Dockerfile }
  environment: *environment
  volumes:
    - ./betabus.toml:/etc/betabus/betabus.toml:ro
    - data:/var/lib/betabus # the archive, the models and the clinic's database, which all services use
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  stop_grace_period: 30s
  depends_on:
    kafka: { condition: service_healthy }

x-worker: &worker
  <<: *betabus
  command: [worker, --metrics-port, "9464"]
  environment:
    <<: *environment
    SQLITE_TMPDIR: /var/lib/betabus # for idle patients' states; /tmp is memory here
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:9464/healthz')"]
    interval: 30s
    start_period: 60s

services:
  kafka:
    <<: *service
    image: apache/kafka:4.1.1
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,COMPOSE://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,COMPOSE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,COMPOSE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: COMPOSE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 30s
      timeout: 25s
      start_period: 90s

  # Named, not replicas: Prometheus can only miss a worker that it expects.
  worker-1: *worker
  worker-2: *worker

  archive:
    <<: *betabus
    command: [archive]

  bridge:
    <<: *betabus
    command: [bridge, folder, /uploads]
    group_add: &uploaders ["${UPLOADS_GID:-10001}"] # the group of those who upload, whose folders others may not read
    volumes: &volumes-with-uploads
      - ./betabus.toml:/etc/betabus/betabus.toml:ro
      - data:/var/lib/betabus
      - ${UPLOADS:?set it to the folder for home uploads}:/uploads

  live-page:
    <<: *betabus
    command: [serve, --host, 0.0.0.0, --port, "8050", --uploads, /uploads]
    group_add: *uploaders
    volumes: *volumes-with-uploads
    ports: ["127.0.0.1:8050:8050"]
    environment:
      <<: *environment
      BETABUS_TOKEN: ${LIVE_PAGE_TOKEN:?set it to a long random text}

  notify:
    <<: *betabus
    command: [notify, run]
    environment:
      <<: *environment
      BETABUS_NOTIFY_URLS: ${NOTIFY_URLS:-} # or in betabus.toml, which every service can read

  train:
    <<: *betabus
    profiles: [train]
    restart: "no"
    build: { context: .., dockerfile: deploy/Dockerfile, args: { EXTRAS: "formats,train" } }
    command: [train, forecast, --all, --activate]

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=400d
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes: ["./alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro", "alertmanager:/alertmanager"]

  grafana:
    <<: *service
    image: grafana/grafana:11.6.14
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it to the password of the user admin}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_SNAPSHOTS_EXTERNAL_ENABLED: "false"
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  alertmanager:
  data:
  grafana:
  kafka:
  prometheus:
