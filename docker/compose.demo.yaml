# The simulator, the daemon and Mosquitto:
#   docker compose -f docker/compose.demo.yaml up --build
# Then open http://127.0.0.1:8080/?token=simulated-signals-only
#
# All three share one network namespace and talk over its loopback, so LSL never reaches your
# network. Only the live view is published, and only to this host.
name: eeg-streamer-demo

x-hardened: &hardened
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges"]

x-ours: &ours
  <<: *hardened
  build:
    context: ..
    dockerfile: docker/Dockerfile
  network_mode: service:broker
  depends_on: [broker]

services:
  broker:
    <<: *hardened
    image: docker.io/library/eclipse-mosquitto:2.0.20
    user: mosquitto
    entrypoint: [sh, /mosquitto.sh]
    volumes: ["./mosquitto.sh:/mosquitto.sh:ro"]
    tmpfs: ["/tmp:mode=1777"]
    environment:
      MQTT_USERNAME: demo
      MQTT_PASSWORD: demo
    ports: ["127.0.0.1:8080:8080"]

  simulator:
    <<: *ours
    command: [simulate]
    environment:
      LSLAPICFG: /opt/eeg-streamer/lsl-loopback.cfg
    healthcheck:
      disable: true

  daemon:
    <<: *ours
    command: [run, --instance, demo, --mqtt, "mqtt://demo@127.0.0.1"]
    environment:
      LSLAPICFG: /opt/eeg-streamer/lsl-loopback.cfg
      EEG_STREAMER_MQTT__PASSWORD: demo
      EEG_STREAMER_HTTP__HOST: 0.0.0.0
      EEG_STREAMER_HTTP__TOKEN: simulated-signals-only
